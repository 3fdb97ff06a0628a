"""The integer program (3), extended to zones, cells, unequal hosts and delay bounds."""

import math
import time
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from itertools import accumulate

from placement.instance import Assignment, Instance, Task
from placement.linear_program import LinearProgram
from placement.model import exact
from placement.vacancy import Vacancy, fewest_hosts, members

# Listing a request's possible sets of hosts gives the tightest program, but only a few will fit.
_MAX_SETS = 400
_TANGENTS = 8
_SLACK = 1e-5  # above HiGHS's tolerances, so that it rules out no set that only just suffices


class IntegerProgram:
    """A relaxation that is exact but for HiGHS's tolerances, cells, links and a zone's curve.

    Each answer is therefore rechecked, and what it got wrong is forbidden before the next try.
    """

    def __init__(self, instance: Instance, task: Task, deadline: float) -> None:
        self.program = LinearProgram()
        self._instance, self._task = instance, task
        self._served: dict[int, int] = {}
        self._replica: dict[int, dict[int, int]] = {}
        vacancy = Vacancy(instance, task.capacity)
        for request in task.requests:
            _keep_to(deadline)
            mask = vacancy.open_to(request)
            hosts = list(members(mask))
            if vacancy.suffice(request, mask) and set(task.pinned.get(request, ())) <= set(hosts):
                self._add_request(request, hosts)
        for host, capacity in enumerate(task.capacity):
            _keep_to(deadline)
            self._add_host(host, capacity)
        rewards = {y: instance.requests[r].reward for r, y in self._served.items()}
        self._reward_unit = max(rewards.values(), default=0) or 1.0
        self._count = self.program.row((y, 1) for y in rewards)
        self._reward = self.program.row(
            (y, each / self._reward_unit) for y, each in rewards.items()
        )

    def restrict(self, served: tuple[float, float], least_reward: float) -> None:
        self.program.limit(self._count, *served)
        self.program.limit(self._reward, low=least_reward / self._reward_unit - _SLACK)

    def _add_host(self, host: int, capacity: Sequence[int]) -> None:
        here = [(self._instance.demand[r], x[host]) for r, x in self._replica.items() if host in x]
        seats = len(here)
        for k, room in enumerate(capacity):
            totals = list(accumulate(sorted(demand[k] for demand, _ in here)))
            if totals and totals[-1] > room:
                seats = min(seats, bisect_right(totals, room))
                unit = 1 if room < 10**6 else room  # small whole numbers give stronger cuts
                self.program.row([(x, demand[k] / unit) for demand, x in here], high=room / unit)
        if seats < len(here):  # implied by the rows above, but not by their relaxation
            self.program.row([(x, 1) for _, x in here], high=seats)

    def _add_request(self, request: int, hosts: list[int]) -> None:
        instance, program = self._instance, self.program
        pins = self._task.pinned.get(request, ())
        y = self._served[request] = program.variable(
            gain=instance.requests[request].reward,
            floor=request in self._task.required,
            integer=True,
        )
        x = self._replica[request] = {host: program.variable(integer=True) for host in hosts}
        for host in pins:
            program.row([(x[host], 1), (y, -1)], 0, 0)
        if coverage := instance.fallible.get(request):
            fewest = coverage.fewest(instance.requests[request].availability, pins)
        else:
            fewest = len(fewest_hosts(instance, request, hosts) or ())
        count = [*((column, 1.0) for column in x.values()), (y, -max(fewest, len(pins)))]
        if self._any_will_do(request, hosts, fewest):
            program.row(count, 0, 0)
        elif sets := self._minimal_sets(request, hosts, pins):
            picks = [(program.variable(), chosen) for chosen in sets]
            program.row([*((pick, 1) for pick, _ in picks), (y, -1)], 0, 0)
            for host, column in x.items():
                uses = [(pick, 1) for pick, chosen in picks if host in chosen]
                program.row([*uses, (column, -1)], 0, 0)
        else:
            program.row(count, low=0)
            self._add_logarithms(request)
            add_routes(program, instance, request, x, y)

    def _any_will_do(self, request: int, hosts: list[int], count: int) -> bool:
        """Whether any `count` of the hosts suffice, even the poorest in the poorest zone."""
        instance = self._instance
        if count > 1 and (coverage := instance.fallible.get(request)):
            alike = len({coverage.kinds[h] for h in hosts}) == 1 and not coverage.kept
            return alike and instance.meets(request, hosts[:count])
        if count == 1:
            return all(instance.meets(request, [host]) for host in hosts)
        poorest = sorted(hosts, key=lambda h: -instance.hosts[h].failure)[:count]
        shared = max(instance.shared_failure[h] for h in hosts)
        if not shared:
            return instance.meets(request, poorest)
        worst = shared + math.prod(instance.hosts[h].failure for h in poorest)  # all in one zone
        return worst < instance.allowed_failure[request] * (1 - 1e-9)

    def _minimal_sets(
        self, request: int, hosts: list[int], pins: tuple[int, ...]
    ) -> list[tuple[int, ...]] | None:
        """Every sufficient set with no needless host, or None if there are too many."""
        instance = self._instance
        free = [host for host in hosts if host not in pins]
        found: list[tuple[int, ...]] = []
        stack = [(pins, 0)]
        for _ in range(_MAX_SETS * 10):
            if not stack:
                return found
            chosen, first = stack.pop()
            if not instance.meets(request, chosen):
                stack += [((*chosen, free[n]), n + 1) for n in range(first, len(free))]
            elif len(instance.trim(request, chosen, keep=pins)) == len(chosen):
                found.append(chosen)
                if len(found) > _MAX_SETS:
                    break
        return None

    def _add_logarithms(self, request: int) -> None:
        """Failures multiply, so their logarithms add. A zone's is concave: tangents bound it."""
        instance, program, x = self._instance, self.program, self._replica[request]
        need = -math.log(max(instance.allowed_failure[request], 1e-300))
        if need < _SLACK:
            return

        def share(failure: float, slope: float = 1.0) -> float:
            return min(1.0, -slope * math.log(max(failure, 1e-300)) / need)

        zones: dict[str | None, list[int]] = {}
        for host in x:
            zones.setdefault(instance.hosts[host].zone, []).append(host)
        total = [(self._served[request], -1 + _SLACK)]
        for hosts in zones.values():
            alone = [(x[h], share(instance.estimate_failure([h]))) for h in hosts]
            shared = instance.shared_failure[hosts[0]]
            if not shared or len(hosts) == 1:
                total += alone
                continue
            part = program.variable()
            total.append((part, 1))
            program.row([*alone, (part, -1)], low=0)
            for step in range(1, _TANGENTS + 1):
                own = shared ** (2 * step / _TANGENTS)
                down = shared + (1 - shared) * own
                slope = (1 - shared) * own / down
                terms = [(x[h], share(instance.hosts[h].failure, slope)) for h in hosts]
                at_zero = (slope * math.log(max(own, 1e-300)) - math.log(down)) / need
                program.row([*terms, (part, -1)], low=-at_zero)
        program.row(total, low=0)

    def encode(self, assignment: Assignment) -> dict[int, float]:
        values = {y: float(request in assignment) for request, y in self._served.items()}
        for request, x in self._replica.items():
            values |= {column: float(h in assignment.get(request, ())) for h, column in x.items()}
        return values

    def decode(self, values: Sequence[float]) -> Assignment:
        return {
            request: self._instance.trim(
                request,
                (host for host, column in self._replica[request].items() if values[column] > 0.5),
                keep=self._task.pinned.get(request, ()),
            )
            for request, y in self._served.items()
            if values[y] > 0.5
        }

    def forbid_faults(self, assignment: Assignment) -> bool:
        """Rule out whatever is wrong with the assignment, and say whether anything was."""
        instance, faulty = self._instance, False
        for request, hosts in assignment.items():
            if not instance.meets(request, hosts):
                faulty, short = True, list(hosts)
                for host in self._replica[request]:
                    if host not in short and not instance.meets(request, [*short, host]):
                        short.append(host)
                asked = instance.requests[request].availability
                for other, x in self._replica.items():
                    same_cells = instance.fallible.get(other) is instance.fallible.get(request)
                    if same_cells and instance.requests[other].availability >= asked:
                        beyond = [(column, 1) for h, column in x.items() if h not in short]
                        self.program.row([*beyond, (self._served[other], -1)], low=0)
        for host, room in enumerate(instance.room(assignment, self._task.capacity)):
            if min(room) < 0:
                faulty = True
                here = [(self._replica[r][host], 1) for r in assignment if host in assignment[r]]
                self.program.row(here, high=len(here) - 1)
        return faulty


def add_routes(
    program: LinearProgram, instance: Instance, request: int, x: Mapping[int, int], y: int
) -> None:
    """Where links can fail, the paths must suffice at least if they shared none."""
    if routed := instance.routed.get(request):
        need = -math.log(max(float(1 - exact(instance.requests[request].availability)), 1e-300))
        if need >= _SLACK:
            strengths = ((x[h], -math.log(max(routed.best_alone[h], 1e-300))) for h in x)
            shares = [(column, min(1.0, strength / need)) for column, strength in strengths]
            program.row([*shares, (y, -1 + _SLACK)], low=0)


def _keep_to(deadline: float) -> None:
    if time.monotonic() > deadline:
        raise TimeoutError
