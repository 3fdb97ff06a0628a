"""Find out, by sending them, which frames cross from one machine to another."""

import errno
import select
import time
from collections.abc import Callable

from pydantic import BaseModel

from testbed.agent.protocol import operation
from testbed.agent.site import Site
from testbed.machines.overlay import PORTS, Overlay, cables, socket_to
from testbed.machines.relay import HEADER_BYTES, header

N3_FRAME_BYTES = 1458
"""A UE's largest packet of 1400 bytes, in GTP-U, UDP, IPv4 and Ethernet."""
LARGEST_FRAME_BYTES = 1514
"""Signalling may fill a device's whole MTU of 1500."""

_FIRST_ANSWER_S = 3.0  # the relay has only just been started
_ANSWER_S = 0.5
_RESEND_S = 0.05


class Crossing(BaseModel):
    """What gets from this machine to one peer."""

    peer: str
    answers: bool
    mtu: int | None = None
    """The path's MTU, if that is too small for an N3 frame."""
    fragments_pass: bool = True


def needed_mtu(address: str) -> int:
    """What carries every N3 frame in one piece."""
    return N3_FRAME_BYTES + HEADER_BYTES + 8 + (40 if ":" in address else 20)


@operation
def try_crossings(site: Site, overlay: Overlay) -> list[Crossing]:
    peers = dict.fromkeys(peer for _, peer in cables(site.plan, site.machine))
    return [_try(overlay, site.machine, peer) for peer in peers]


def _try(overlay: Overlay, machine: str, peer: str) -> Crossing:
    def crosses(frame_bytes: int, whole: bool = True, timeout_s: float = _ANSWER_S) -> bool:
        deadline = time.monotonic() + timeout_s
        with socket_to(overlay, machine, peer, whole) as probe:
            while time.monotonic() < deadline:
                try:
                    probe.send(header(overlay.echo_vni) + bytes(frame_bytes))
                    if select.select([probe], [], [], _RESEND_S)[0]:
                        return bool(probe.recv(HEADER_BYTES))
                except OSError as error:
                    if error.errno == errno.EMSGSIZE:
                        return False
                    time.sleep(_RESEND_S)
        return False

    if not crosses(0, timeout_s=_FIRST_ANSWER_S):
        return Crossing(peer=peer, answers=False)
    mtu = None
    if not crosses(N3_FRAME_BYTES):
        overhead = needed_mtu(overlay.addresses[peer]) - N3_FRAME_BYTES
        mtu = _largest(crosses, N3_FRAME_BYTES) + overhead
    fragments_pass = crosses(LARGEST_FRAME_BYTES, whole=False)
    return Crossing(peer=peer, answers=True, mtu=mtu, fragments_pass=fragments_pass)


def _largest(crosses: Callable[[int], bool], too_large: int) -> int:
    fits = 0
    while too_large - fits > 1:
        middle = (fits + too_large) // 2
        fits, too_large = (middle, too_large) if crosses(middle) else (fits, middle)
    return fits


def judge(overlay: Overlay, crossing: Crossing) -> tuple[bool, str]:
    """Whether the lab can run over this crossing, and what the user should know of it."""
    address = overlay.addresses[crossing.peer]
    there, needed = f"{crossing.peer} at {address}", needed_mtu(address)
    if not crossing.answers:
        return False, (
            f"{there} does not answer on UDP port {overlay.port}. "
            f"Let the machines reach each other on UDP ports {PORTS[0]} to {PORTS[-1]}."
        )
    if crossing.mtu is None:
        lost = f"the network to {there} drops fragments, so large signalling messages may be lost."
        return True, "" if crossing.fragments_pass else lost
    small = f"the MTU to {there} is {crossing.mtu}, and full-size packets need {needed}"
    if crossing.fragments_pass:
        return True, f"{small}. They will cross in two fragments."
    return False, f"{small}. Raise it, or set the interface's MTU to it and let fragments pass."
