"""Try each kernel feature that a lab uses, in a namespace that is then thrown away."""

import os
import re
import socket
import subprocess
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

from testbed.agent.checks.findings import Finding
from testbed.agent.namespaces import scratch
from testbed.agent.network.delay_line import has_netem
from testbed.agent.network.link import VXLAN_PORT, link_rules
from testbed.agent.network.wiring import open_tun, set_sysctl
from testbed.agent.protocol import operation
from testbed.agent.site import Site, find_tool
from testbed.errors import TestbedError

OLDEST_NFTABLES = "1.0.2"
_EXTRA_MODULES = "Ubuntu's cloud kernels may need the package linux-modules-extra-$(uname -r)."
_SHAPING_AND_LOSS = 'add rule netdev red send numgen random mod 2 < 1 dup to "red-vx" drop\n'
_NET_ADMIN_FIX = (
    "Run as root on the machine itself. In a container, it needs the capabilities SYS_ADMIN and "
    "NET_ADMIN and a writable /proc/sys, as `docker run --privileged` gives."
)


def _cables(ip: Any) -> None:
    ip.link("add", ifname="bridge", kind="bridge")
    ip.link("add", ifname="cable", kind="veth", peer="far", master=socket.if_nametoindex("bridge"))


def _tun(ip: Any) -> None:
    with ExitStack() as files:
        open_tun("tun", files)


def _vxlan(ip: Any) -> None:
    ip.link("add", ifname="tunnel", kind="vxlan", vxlan_id=1, vxlan_port=VXLAN_PORT, state="up")


def _parts(version: str) -> list[int]:
    return [int(part) for part in version.split(".")]


def _nftables(ip: Any) -> None:
    if (nft := find_tool("nft")) is None:
        raise TestbedError("nft is not installed")
    said = subprocess.run([nft, "--version"], capture_output=True, text=True, check=False).stdout
    found = re.search(r"v(\d+(?:\.\d+)+)", said)
    if found and _parts(found[1]) < _parts(OLDEST_NFTABLES):
        raise TestbedError(f"{found[1]} is too old")
    ip.link("add", ifname="red-tag", kind="veth", peer="red-vx")
    rules = link_rules("red") + _SHAPING_AND_LOSS
    done = subprocess.run(
        [nft, "-f", "-"], input=rules, capture_output=True, text=True, check=False
    )
    if done.returncode:
        said = done.stderr.strip().partition("\n")[0].rpartition("Error: ")[2]
        raise TestbedError(f"nft refused a lab's rules ({said})")


def _sctp(ip: Any) -> None:
    with socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_SCTP) as server:
        server.bind(("0.0.0.0", 0))
        server.listen()


def _netem(ip: Any) -> None:
    if find_tool("tc") is None:
        raise TestbedError("tc is not installed")
    if not has_netem():
        raise TestbedError("tc cannot add it")


def _tbf(ip: Any) -> None:
    ip.link("add", ifname="slow", kind="veth", peer="slow-far")
    ip.tc("add", "tbf", socket.if_nametoindex("slow"), 0x10000, rate=10**6, burst=9000, limit=9000)


def _routing_rules(ip: Any) -> None:
    ip.rule("add", priority=1, iifname="nowhere", action="blackhole")


@dataclass(frozen=True)
class Feature:
    name: str
    trial: Callable[[Any], None]
    fix: str
    without: str | None = None
    """What a lab does without it. None if no lab can do without."""


FEATURES = (
    Feature("veth, bridge", _cables, "Run `sudo modprobe -a veth bridge`."),
    Feature(
        "TUN", _tun, "Run `sudo modprobe tun`. Give a container `--device /dev/net/tun` as well."
    ),
    Feature("VXLAN", _vxlan, "Run `sudo modprobe vxlan`, or boot a kernel with CONFIG_VXLAN."),
    Feature(
        "nftables",
        _nftables,
        f"Install nftables {OLDEST_NFTABLES} or later (`sudo apt install nftables`), and run "
        "`sudo modprobe -a nf_tables nft_fwd_netdev nft_dup_netdev nft_numgen nft_limit`. "
        + _EXTRA_MODULES,
    ),
    Feature("TBF", _tbf, f"Run `sudo modprobe sch_tbf`. {_EXTRA_MODULES}"),
    Feature("routing rules", _routing_rules, "Boot a kernel with CONFIG_IP_MULTIPLE_TABLES."),
    Feature(
        "SCTP",
        _sctp,
        "For real SCTP, run `sudo modprobe sctp`.",
        without="A preloaded library carries N2 over TCP; the user plane is the same",
    ),
    Feature(
        "netem",
        _netem,
        "For delays in the kernel, install iproute2 and run `sudo modprobe sch_netem`.",
        without="A process delays packets instead",
    ),
)


def attempt(feature: Feature, ip: Any) -> Finding:
    """Try a feature in the namespace that the thread and `ip` are in."""
    from pyroute2 import NetlinkError

    try:
        feature.trial(ip)
    except (OSError, NetlinkError, TestbedError) as error:
        cause = _cause(error)
        if feature.without:
            return Finding(feature.name, "note", f"{cause}. {feature.without}", feature.fix)
        return Finding(feature.name, "problem", cause, feature.fix)
    return Finding(feature.name, "ok", "works")


def _cause(error: Exception) -> str:
    if code := getattr(error, "code", None):  # a netlink error
        return f"the kernel refused it ({os.strerror(code)})"
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error.strerror)
    return str(error)


@operation
def try_kernel(site: Site, only_needed: bool = False) -> list[Finding]:
    from pyroute2 import NetlinkError

    features = [each for each in FEATURES if not (only_needed and each.without)]
    try:
        with scratch() as ip:
            set_sysctl("ipv4/ip_forward", 0)
            findings = [attempt(feature, ip) for feature in features]
    except (OSError, NetlinkError) as error:
        detail = f"cannot make and set up a network namespace: {_cause(error)}"
        return [Finding("namespaces", "problem", detail, _NET_ADMIN_FIX)]
    return [Finding("namespaces", "ok", "works"), *findings]
