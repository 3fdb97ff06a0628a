"""Repair during a trial: watch the paths as an operator would, and re-place when one goes quiet."""

import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field

from measurements.record.model import Repair
from testbed.errors import TestbedError
from testbed.lab import Lab
from testbed.lab.player import Player
from testbed.lab.repair import repair
from testbed.lab.silence import Failed, failed_by, find_failed
from testbed.plan import Path

_WATCH_S = 0.1


@dataclass
class Repairs:
    done: list[Repair] = field(default_factory=list)
    added: dict[str, list[tuple[Path, int]]] = field(default_factory=dict)
    """Each request's new paths, and when they began to carry copies."""


@contextmanager
def repairing(lab: Lab, player: Player, start_ns: int) -> Iterator[Repairs]:
    """Watches for the length of the block, during which nothing else may use the lab."""
    repairs, over = Repairs(), threading.Event()

    def watch() -> None:
        handled = Failed()
        while not over.wait(_WATCH_S):
            failed = find_failed(lab, Failed())
            new = failed - handled
            if any(new.breaks(lab.plan, path) for path in _in_use(lab)) and not over.is_set():
                # A host with no UPF has no path to fall silent, yet must not get a new one.
                known = failed_by(lab.plan, player.targets_down())
                # Silence alone cannot tell a cell from the hosts that only it leads to.
                blamed = find_failed(lab, known) if known.cells or known.links else failed | known
                _repair(lab, blamed, start_ns, repairs)
            handled = failed

    with ThreadPoolExecutor(1) as watcher:
        watching = watcher.submit(watch)
        try:
            yield repairs
        finally:
            over.set()
    watching.result()


def _in_use(lab: Lab) -> dict[Path, str]:
    return {path: s.request for s in lab.plan.services for path in lab.paths_in_use(s)}


def _repair(lab: Lab, failed: Failed, start_ns: int, repairs: Repairs) -> None:
    before, started_ns = _in_use(lab), time.time_ns() - start_ns
    try:
        left = repair(lab, failed.hosts, failed.cells, failed.links).unrepaired
        trouble = [f"{request} is not repaired: {why}" for request, why in left.items()]
    except TestbedError as error:  # a repair that fails is a result, not a failed trial
        trouble = [str(error)]
    finished_ns = time.time_ns() - start_ns
    new = {path: request for path, request in _in_use(lab).items() if path not in before}
    for path, request in new.items():
        repairs.added.setdefault(request, []).append((path, finished_ns))
    outcome = "; ".join([*(f"added {path.upf}" for path in new), *trouble])
    repairs.done.append(Repair(started_ns=started_ns, finished_ns=finished_ns, outcome=outcome))
