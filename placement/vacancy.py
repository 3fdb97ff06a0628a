"""Which hosts could take a request. Sets of hosts are bit masks, so that 1,000 cost little."""

from bisect import bisect_left
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate

from placement.instance import Assignment, Capacity, Instance, Task
from placement.model import RESOURCES


class _AtLeast:
    """Looks up the hosts whose value reaches a given one."""

    def __init__(self, values: Sequence[float]) -> None:
        order = sorted(range(len(values)), key=values.__getitem__)
        self._values = [values[h] for h in order]
        self._masks = [*accumulate((1 << h for h in reversed(order)), initial=0)][::-1]

    def __call__(self, value: float) -> int:
        return self._masks[bisect_left(self._values, value)]


class Vacancy:
    def __init__(self, instance: Instance, room: Capacity) -> None:
        self._instance = instance
        self._room = [_AtLeast([row[k] for row in room]) for k in range(len(RESOURCES))]
        self._nearness: dict[object, _AtLeast] = {}
        self._verdicts: dict[object, bool] = {}
        self._failures: dict[object, float] = {}
        self.everywhere = (1 << len(instance.hosts)) - 1

    def near(self, request: int) -> int:
        limit = self._instance.requests[request].max_delay_ms
        if limit is None:
            return self.everywhere
        if (key := self._instance.vantage(request)) not in self._nearness:
            self._nearness[key] = _AtLeast([-delay for delay in self._instance.delays(request)])
        return self._nearness[key](-limit)

    def by_resource(self, request: int) -> list[int]:
        """For each resource, the hosts that have enough of it."""
        demand = self._instance.demand[request]
        return [enough(need) for enough, need in zip(self._room, demand, strict=True)]

    def open_to(self, request: int) -> int:
        """The hosts that are near enough and have room."""
        cpu, ram, uplink, downlink = self.by_resource(request)
        return self.near(request) & cpu & ram & uplink & downlink

    def suffice(self, request: int, mask: int) -> bool:
        """Whether replicas on all of these hosts would give the request its availability."""
        key = self._key(request, mask)
        if key not in self._verdicts:
            self._verdicts[key] = self._suffice(request, mask)
        return self._verdicts[key]

    def failure(self, request: int, mask: int) -> float:
        """About how often paths to all of these hosts would be down together."""
        instance, key = self._instance, self._key(request, mask)
        if key not in self._failures:
            hosts = list(members(mask))
            if coverage := instance.fallible.get(request):
                self._failures[key] = coverage.failure(
                    hosts, instance.requests[request].availability
                )
            else:
                self._failures[key] = instance.estimate_failure(hosts)
        return self._failures[key]

    def _key(self, request: int, mask: int) -> object:
        instance = self._instance
        return instance.requests[request].availability, instance.fallible.get(request), mask

    def _suffice(self, request: int, mask: int) -> bool:
        if request in self._instance.routed:  # which looks for a few that do by itself
            return self._instance.meets(request, list(members(mask)))
        hosts: list[int] = []
        for host in members(mask):
            hosts.append(host)
            # The first few hosts nearly always do, so ask after 1, 2, 4, ... of them.
            if len(hosts).bit_count() == 1 and self._instance.meets(request, hosts):
                return True
        return self._instance.meets(request, hosts)


def members(mask: int) -> Iterator[int]:
    while mask:
        lowest = mask & -mask
        yield lowest.bit_length() - 1
        mask ^= lowest


def fewest_hosts(
    instance: Instance, request: int, candidates: Iterable[int], start: Sequence[int] = ()
) -> tuple[int, ...] | None:
    """A smallest set of candidates that completes `start`, or None if they all fall short.

    Taking the best next host each time is optimal, as each host of a zone helps less than the last.
    Where cells or links can fail, it gives a set with no needless host, but maybe not a smallest.
    """
    chosen = list(start)
    if routed := instance.routed.get(request):
        chosen = [*start, *sorted(set(candidates) - set(start))]
        if not instance.meets(request, chosen):
            return None
        few = routed.choose(chosen, instance.requests[request].availability, start)
        return instance.trim(request, few or chosen, keep=start)
    queues: dict[str | None, list[int]] = {}
    for host in sorted(
        set(candidates) - set(start), key=lambda h: (-instance.hosts[h].failure, -h)
    ):
        queues.setdefault(instance.hosts[host].zone, []).append(host)
    while not instance.meets(request, chosen):
        waiting = [queue for queue in queues.values() if queue]
        if not waiting:
            return None
        chosen.append(min(waiting, key=lambda q: instance.estimate_failure([*chosen, q[-1]])).pop())
    return instance.trim(request, chosen, keep=start)


def fill(instance: Instance, task: Task, assignment: Assignment) -> Assignment:
    """Add every request that still fits, so that none is turned away without a reason."""
    filled = dict(assignment)
    room = instance.room(filled, task.capacity)
    vacancy = Vacancy(instance, room)
    waiting = set(task.requests) - set(filled)
    for request in sorted(waiting, key=lambda r: (-instance.requests[r].reward, r)):
        mask, pins = vacancy.open_to(request), task.pinned.get(request, ())
        if not vacancy.suffice(request, mask):
            continue
        # The masks date from before this loop's own additions.
        free = [host for host in members(mask) if instance.fits(request, room[host])]
        if set(pins) <= set(free) and (hosts := fewest_hosts(instance, request, free, pins)):
            filled[request] = hosts
            instance.occupy(room, request, hosts)
        else:
            vacancy = Vacancy(instance, room)
    return filled
