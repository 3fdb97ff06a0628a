"""Join the switches of a lab's machines: a cable for each network that two of them share.

Each network is a star around the machine that all others talk to, so there are no loops. A cable
is a TAP device on the network's bridge, served by the machine's relay. The relay and the devices
live in the switch's namespace; only the relay's sockets are on the machine's own network.
"""

import json
import os
import socket
from contextlib import ExitStack, suppress

from pydantic import BaseModel

from testbed.agent.network import relay
from testbed.agent.network.buffers import widen
from testbed.agent.network.wiring import index, open_tun
from testbed.agent.ownership import detach_module, marks
from testbed.agent.site import Site
from testbed.errors import TestbedError
from testbed.plan import Plan
from testbed.plan.addresses import NETWORKS, Network

PORTS = range(24789, 24789 + 32)
"""A lab takes one of these UDP ports, the same on all its machines."""

_MTU_DISCOVER = {socket.AF_INET: (socket.SOL_IP, 10), socket.AF_INET6: (socket.IPPROTO_IPV6, 23)}
_PMTUDISC_DONT, _PMTUDISC_DO = 0, 2
_QUEUE_PACKETS = 4096
_NICENESS = -10  # it stands in for work that the kernel would do before any program's


class Overlay(BaseModel, frozen=True):
    addresses: dict[str, str]
    """Each machine's own IP address."""
    port: int
    first_vni: int

    def vni(self, network: Network) -> int:
        return self.first_vni + NETWORKS.index(network)

    @property
    def echo_vni(self) -> int:
        """The relay answers these datagrams itself."""
        return self.first_vni + len(NETWORKS)


def cables(plan: Plan, machine: str) -> list[tuple[Network, str]]:
    """The network and the peer of each of a machine's cables.

    Hosts with no UPF are joined too, since a repair may give them one. The SMF of a host
    has its UPFs on its own machine, and the rest of the core on another.
    """
    core, ran = plan.core_machine, plan.ran_machine
    edges = list(dict.fromkeys(host.machine for host in plan.hosts))
    stars: dict[Network, tuple[str, list[str]]] = {"n3": (ran, edges), "n6": (core, edges)}
    if plan.hubs("n2"):
        stars |= {"n2": (core, [ran]), "sbi" if plan.smf_per_host else "n4": (core, edges)}
    return [
        (network, spoke if machine == hub else hub)
        for network, (hub, spokes) in stars.items()
        for spoke in spokes
        if spoke != hub and machine in (hub, spoke)
    ]


def join(site: Site, overlay: Overlay) -> None:
    """Plug this machine's cables into its switch, and start its relay."""
    plan, address = site.plan, overlay.addresses[site.machine]
    switch, mine = plan.switch(site.machine).name, cables(plan, site.machine)
    if not mine:
        return
    with ExitStack() as files:
        listener = files.enter_context(_bound(address, overlay.port))
        # A socket for each peer, so that frames for a dead one fill only its own buffer.
        senders = {
            peer: files.enter_context(socket_to(overlay, site.machine, peer)).fileno()
            for peer in {peer for _, peer in mine}
        }
        wired = []
        with site.netlink(switch) as ip:
            for network, peer in mine:
                name = f"{network}-peer{plan.switch(peer).number}"
                tap = open_tun(name, files, ethernet=True)
                plugged = {"master": index(network), "txqlen": _QUEUE_PACKETS, "state": "up"}
                ip.link("set", index=index(name), **plugged)
                wired.append((tap, senders[peer], overlay.addresses[peer], overlay.vni(network)))
        wiring = {"listener": listener.fileno(), "echo_vni": overlay.echo_vni, "cables": wired}
        with site.inside(switch), site.log(switch).open("a") as log:
            process = detach_module(
                relay.__name__,
                json.dumps(wiring),
                env=marks(site.token, switch),
                stdout=log,
                stderr=log,
                pass_fds=[listener.fileno(), *senders.values(), *(tap for tap, *_ in wired)],
            )
    with suppress(PermissionError, ProcessLookupError):
        os.setpriority(os.PRIO_PROCESS, process.pid, _NICENESS)


def socket_to(overlay: Overlay, machine: str, peer: str, whole: bool = False) -> socket.socket:
    """A socket to a peer's relay. With `whole`, its datagrams are never fragmented."""
    sender = _bound(overlay.addresses[machine], 0)
    sender.setsockopt(*_MTU_DISCOVER[sender.family], _PMTUDISC_DO if whole else _PMTUDISC_DONT)
    try:
        sender.connect((overlay.addresses[peer], overlay.port))
    except OSError as error:
        sender.close()
        raise TestbedError(
            f"it has no way to {peer} at {overlay.addresses[peer]}: {error.strerror}. "
            "Set testbed_address to addresses at which the machines reach each other."
        ) from error
    return sender


def _bound(address: str, port: int) -> socket.socket:
    bound = socket.socket(socket.AF_INET6 if ":" in address else socket.AF_INET, socket.SOCK_DGRAM)
    bound.setblocking(False)
    widen(bound)
    try:
        bound.bind((address, port))
    except OSError as error:
        bound.close()
        raise TestbedError(
            f"cannot use UDP port {port} at {address}: {error.strerror}. Run the command again."
        ) from error
    return bound
