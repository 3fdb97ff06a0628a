"""Count the copies in each tunnel, and how many copies each packet of a redundant link had."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Literal

from scapy.contrib.gtp import GTP_U_Header
from scapy.layers.inet import IP
from scapy.layers.l2 import Ether

from testbed.agent.network.link import VXLAN_PORT
from testbed.plan import Path, Plan

Direction = Literal["uplink", "downlink"]

_TO_THE_LINK = VXLAN_PORT.to_bytes(2)
_GTP_U = (2152).to_bytes(2)
_UDP = b"\x11"
# From the start of a session's packet: IPv4, UDP, VXLAN, and the frame whose source is its number.
_PROTOCOL, _PORT, _NUMBER = slice(9, 10), slice(22, 24), slice(42, 48)


@dataclass
class Tunnel:
    """One direction of one path."""

    request: str
    direction: Direction
    host: str
    upf: str
    teid: int | None
    """None on N6, which has no GTP-U."""
    copies: int = 0
    """How many copies of the redundant link's packets it carried."""
    other_packets: int = 0
    """Packets sent over this path alone, such as the echoes of `testbed status`."""
    bytes: int = 0
    """The size of all its frames together."""


@dataclass
class Tally:
    plan: Plan
    tunnels: dict[tuple[str, Direction, int | None], Tunnel] = field(default_factory=dict)
    _known: dict[bytes, tuple[Tunnel, int] | None] = field(default_factory=dict)
    _numbers: dict[tuple[str, Direction], Counter[bytes]] = field(
        default_factory=lambda: defaultdict(Counter)
    )

    def add(self, frame: bytes) -> None:
        # scapy takes some tenths of a millisecond per frame, so it reads the first of each tunnel,
        # and later ones are matched by their addresses, GTP-U flags, type and tunnel id.
        key = frame[12:15] + frame[26:34]
        if frame[23:24] == _UDP and frame[36:38] == _GTP_U:
            key += frame[42:44] + frame[46:50]
        if key not in self._known:
            self._known[key] = self._dissect(frame)
        if known := self._known[key]:
            tunnel, packet = known[0], frame[known[1] :]
            tunnel.bytes += len(frame)
            if packet[_PROTOCOL] == _UDP and packet[_PORT] == _TO_THE_LINK:
                tunnel.copies += 1
                self._numbers[tunnel.request, tunnel.direction][packet[_NUMBER]] += 1
            else:
                tunnel.other_packets += 1

    def packets_by_copies(self) -> dict[tuple[str, Direction], dict[int, int]]:
        """For each request and direction: how many packets were seen once, twice, and so on."""
        return {
            link: dict(sorted(Counter(numbers.values()).items(), reverse=True))
            for link, numbers in self._numbers.items()
        }

    def _is_through(self, path: Path, outer: IP) -> bool:
        return str(self.plan.node(path.upf).ports["n3"]) in (outer.src, outer.dst)

    def _dissect(self, frame: bytes) -> tuple[Tunnel, int] | None:
        """The frame's tunnel, and where the session's packet starts in it."""
        whole = Ether(frame)
        gtp = whole.getlayer(GTP_U_Header)
        if (packet := (gtp or whole).getlayer(IP)) is None:
            return None
        teid = gtp.teid if gtp else None
        for service in self.plan.services:
            for path in service.paths:
                if gtp and path.session and not self._is_through(path, whole[IP]):
                    continue
                ue = str(path.session_address if gtp else path.ue_address)
                if ue in (packet.src, packet.dst):
                    direction: Direction = "uplink" if packet.src == ue else "downlink"
                    new = Tunnel(service.request, direction, path.host, path.upf, teid)
                    tunnel = self.tunnels.setdefault((str(path.ue_address), direction, teid), new)
                    return tunnel, len(frame) - len(packet.original)
        return None
