"""A task as the records that the compiled code reads (see site.h)."""

import struct
from array import array
from collections.abc import Sequence
from itertools import chain, islice

from placement.best.nearness import Nearness
from placement.best.routes import route_table
from placement.instance import Assignment, Instance, Task
from placement.model import RESOURCES, TIE, Cell, exact
from placement.reliability import in_turn

Records = tuple[bytes, ...]
"""Hosts, requests, starting hosts, turns, and routes if links can fail."""
_HOST = struct.Struct("4i2d2i")
_REQUEST = struct.Struct("4i3d8i")
_TURN = struct.Struct("2d2i")
_LARGEST = 1 << 28
_MOST_PATHS = 32  # as in cells.h


class _Turns:
    """For each way to take cells in turn, the cell of every path that a request could have."""

    def __init__(self, instance: Instance, zones: dict[str | None, int]) -> None:
        self._instance, self._zones = instance, zones
        self._firsts: dict[object, int] = {}
        self.records: list[bytes] = []
        self.cells: dict[Cell, int] = {}

    def add(self, cells: tuple[Cell, ...], taken: tuple[Cell, ...]) -> int:
        if (cells, taken) not in self._firsts:
            self._firsts[cells, taken] = len(self.records)
            packed = {cell: self._pack(cell) for cell in cells}
            turns = islice(chain(taken, in_turn(cells, taken)), _MOST_PATHS)
            self.records += [packed[cell] for cell in turns]
        return self._firsts[cells, taken]

    def _pack(self, cell: Cell) -> bytes:
        shared = 0.0 if cell.zone is None else self._instance.zone_failures[cell.zone]
        zone = self._zones.setdefault(cell.zone, len(self._zones))
        return _TURN.pack(cell.failure, shared, zone, self.cells.setdefault(cell, len(self.cells)))


class Encoding:
    def __init__(self, instance: Instance, task: Task, hosts: Sequence[int]) -> None:
        """Only `hosts` are used."""
        self.instance, self.task = instance, task
        self._hosts = sorted(hosts, key=lambda h: instance.hosts[h].delay_ms)
        self.reward_unit = max(instance.requests[r].reward for r in task.requests) or 1.0
        # Cutting "unlimited" capacities and impossible demands down to size keeps more digits.
        self._ceilings = []
        for k in range(len(RESOURCES)):
            largest = max(task.capacity[h][k] for h in hosts)
            demands = (instance.demand[r][k] for r in task.requests)
            self._ceilings.append(min(largest, sum(need for need in demands if need <= largest)))
        self._units = [-(-(ceiling + 1) // _LARGEST) for ceiling in self._ceilings]
        self.lossless = set(self._units) == {1} and not instance.fallible

    def records(self, *, generous: bool) -> Records:
        """Amounts of over 28 bits are rounded: generously for a bound, safely for a search.

        A bound must hold for every order of a request's hosts, so it gets no turns of cells.
        Where links can fail it tries the orders itself, unless running paths keep their cells.
        """
        instance, task = self.instance, self.task
        scales = list(zip(self._ceilings, self._units, strict=True))
        zones: dict[str | None, int] = {}
        hosts = [
            _HOST.pack(
                *(
                    min(n, top) // unit
                    for n, (top, unit) in zip(task.capacity[h], scales, strict=True)
                ),
                instance.hosts[h].failure,
                instance.shared_failure[h],
                zones.setdefault(instance.hosts[h].zone, len(zones)),
                0,
            )
            for h in self._hosts
        ]
        position = {h: n for n, h in enumerate(self._hosts)}
        nearness = Nearness(instance, task, self._hosts)
        requests, starts = [], array("i")
        turns = _Turns(instance, zones)
        for r in task.requests:
            request, pins = instance.requests[r], task.pinned.get(r, ())
            allowed, fewest, first_turn = instance.allowed_failure[r], 1, -1
            if coverage := instance.fallible.get(r):
                pins = tuple(sorted(pins, key=lambda h: h not in coverage.kept))
                allowed = float(1 - exact(request.availability))
                fewest = coverage.fewest(request.availability, pins)
                if (routed := instance.routed.get(r)) and fewest:
                    near_hosts = [h for h in self._hosts if instance.near(r, h)]
                    fewest *= not routed.is_hopeless(near_hosts, request.availability)
                if not generous or (routed and not routed.kept):
                    first_turn = turns.add(tuple(coverage.cells), coverage.taken(pins))
            start = dict.fromkeys((*pins, *task.required.get(r, ())))
            starts.extend(position[h] for h in start)
            reach, first_nearest, near = nearness.of(r)
            requests.append(
                _REQUEST.pack(
                    *(
                        _LARGEST if n > top else n // unit if generous else -(-n // unit)
                        for n, (top, unit) in zip(instance.demand[r], scales, strict=True)
                    ),
                    request.reward / self.reward_unit,
                    instance.allowed_failure[r] * (1 + TIE),
                    allowed * (1 + TIE),
                    reach,
                    len(pins),
                    len(start),
                    r in task.required,
                    fewest,
                    first_turn,
                    first_nearest,
                    near,
                )
            )
        starts += nearness.orders
        listed = b"".join(hosts), b"".join(requests), starts.tobytes(), b"".join(turns.records)
        if any_routed := next(iter(instance.routed.values()), None):
            return *listed, route_table(any_routed.model, turns.cells, self._hosts)
        return listed

    def decode(self, found: list[bytes]) -> Assignment:
        """The search lets near-ties in availability pass, so they are settled exactly here."""
        assignment = {}
        for r, packed in zip(self.task.requests, found, strict=True):
            hosts = [self._hosts[n] for n in array("i", packed)]
            if hosts and (routed := self.instance.routed.get(r)):
                routed.suggest(hosts, self.instance.requests[r].availability)
            if self.instance.meets(r, hosts):
                assignment[r] = self.instance.trim(r, hosts, keep=self.task.pinned.get(r, ()))
        return assignment
