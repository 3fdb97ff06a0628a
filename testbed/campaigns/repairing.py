"""Repair during a trial: watch the paths as an operator would, and re-place when one goes quiet."""

import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Self

from measurements.record.model import Repair
from testbed.errors import TestbedError
from testbed.faults.player import Player
from testbed.lab import Lab
from testbed.lab.repair import repair, silent_hosts
from testbed.plan import Path

_WATCH_S = 0.1


@dataclass
class Repairs:
    done: list[Repair] = field(default_factory=list)
    added: dict[str, list[tuple[Path, int]]] = field(default_factory=dict)
    """Each request's new paths, and when they began to carry copies."""


class Repairing:
    """Watches for the length of a `with` block, during which nothing else may use the lab."""

    def __init__(self, lab: Lab, player: Player, start_ns: int, wanted: bool) -> None:
        self.repairs = Repairs()
        self._lab, self._start_ns, self._wanted = lab, start_ns, wanted
        self._player = player
        self._over = threading.Event()
        self._watcher = ThreadPoolExecutor(1)
        self._watching: Future[None] | None = None

    def __enter__(self) -> Self:
        if self._wanted:
            self._watching = self._watcher.submit(self._watch)
        return self

    def __exit__(self, error: object, *_: object) -> None:
        self._over.set()
        self._watcher.shutdown()
        if self._watching and not error:
            self._watching.result()

    def _in_use(self) -> dict[Path, str]:
        lab = self._lab
        return {path: s.request for s in lab.plan.services for path in lab.paths_in_use(s)}

    def _watch(self) -> None:
        handled: set[str] = set()
        while not self._over.wait(_WATCH_S):
            failed = silent_hosts(self._lab)
            needed = {path.host for path in self._in_use()}
            if (failed - handled) & needed and not self._over.is_set():
                # A host with no UPF has no path to fall silent, yet must not get a new one.
                self._repair(failed | self._player.failed_hosts())
            handled = failed

    def _repair(self, failed_hosts: set[str]) -> None:
        before, started_ns = self._in_use(), time.time_ns() - self._start_ns
        try:
            left = repair(self._lab, failed_hosts).unrepaired
            trouble = [f"{request} is not repaired: {why}" for request, why in left.items()]
        except TestbedError as error:  # a repair that fails is a result, not a failed trial
            trouble = [str(error)]
        finished_ns = time.time_ns() - self._start_ns
        new = {path: request for path, request in self._in_use().items() if path not in before}
        for path, request in new.items():
            self.repairs.added.setdefault(request, []).append((path, finished_ns))
        outcome = "; ".join([*(f"added {path.upf}" for path in new), *trouble])
        self.repairs.done.append(
            Repair(started_ns=started_ns, finished_ns=finished_ns, outcome=outcome)
        )
