"""Who wants a node crashed, frozen or cut off.

`testbed fail` and a player may both have a claim on the same process or cable.
A standing claim is a file. A player's is a lock, which costs no write and ends with its process.
"""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from testbed.agent.site import Site
from testbed.plan import Node
from testbed.plan.faults import Impairment
from testbed.plan.kinds import INTERFACES, KINDS

OUTAGES = tuple(
    Impairment(kind=name, interface=interface)
    for name, kind in KINDS.items()
    if not kind.settings
    for interface in ((None, *INTERFACES) if kind.on_cables else (None,))
)
"""Every fault that is simply on or off. One with settings has a detour or a gate of its own."""


def claim_of(outage: Impairment) -> str:
    return "-".join(filter(None, (outage.kind, outage.interface)))


_TURN, _PLAYER = 0, 1  # bytes of the lock file; those of the nodes follow
_CLAIMS = (*KINDS, *(claim_of(outage) for outage in OUTAGES if outage.interface))
_KILLING = [name for name, kind in KINDS.items() if kind.stops_program and kind.needs_restart]
_PAUSING = [name for name, kind in KINDS.items() if kind.stops_program and not kind.needs_restart]


class Claims:
    """Use one per process: closing any descriptor of a file drops the process's locks on it."""

    def __init__(self, site: Site, standing: bool) -> None:
        self.standing = standing
        self._folder = site.folder / "faults"
        self._folder.mkdir(exist_ok=True)
        self._locks = os.open(self._folder / "locks", os.O_RDWR | os.O_CREAT, 0o600)
        self._mine: set[int] = set()

    def close(self) -> None:
        os.close(self._locks)

    @contextmanager
    def turn(self) -> Iterator[None]:
        """No other process changes or acts on a claim during this block."""
        fcntl.lockf(self._locks, fcntl.LOCK_EX, 1, _TURN)
        try:
            yield
        finally:
            self._unlock(_TURN)

    def become_player(self) -> bool:
        """False if another process is the player."""
        with self.turn():
            return self._lock(_PLAYER)

    def is_played(self) -> bool:
        """Whether another process is the player. Ask during a `turn`."""
        if not self._lock(_PLAYER):
            return True
        self._unlock(_PLAYER)
        return False

    def set(self, node: Node, claim: str, held: bool) -> None:
        byte = _byte(node, claim)
        if self.standing and held:
            Path(self._marker(node, claim)).touch()
        elif self.standing:
            Path(self._marker(node, claim)).unlink(missing_ok=True)
        elif held:
            self._lock(byte)
            self._mine.add(byte)
        else:
            self._unlock(byte)
            self._mine.discard(byte)

    def held(self, node: Node, claim: str) -> bool:
        byte = _byte(node, claim)
        if byte in self._mine or not self._lock(byte):
            return True
        self._unlock(byte)
        return os.access(self._marker(node, claim), os.F_OK)

    def on_program(self, node: Node) -> tuple[bool, bool]:
        """Whether a fault wants the node's program crashed, and failing that, frozen."""
        crashed = any(self.held(node, claim) for claim in _KILLING)
        return crashed, not crashed and any(self.held(node, claim) for claim in _PAUSING)

    def _marker(self, node: Node, claim: str) -> str:
        return f"{self._folder}/{node.number}.{claim}"

    def _lock(self, byte: int) -> bool:
        try:
            fcntl.lockf(self._locks, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, byte)
        except (BlockingIOError, PermissionError):
            return False
        return True

    def _unlock(self, byte: int) -> None:
        fcntl.lockf(self._locks, fcntl.LOCK_UN, 1, byte)


def _byte(node: Node, claim: str) -> int:
    return node.number * len(_CLAIMS) + _CLAIMS.index(claim)
