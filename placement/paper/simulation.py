"""The experiments behind the paper's Figs. 2 to 6."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from placement.model import RESOURCES, PlacementError, Problem, amounts
from placement.result import Placement
from placement.solve import place
from placement.usage import host_loads, served_shares
from placement.workload import generate

CURVES = ("lp", "rounding", "greedy", "no-availability", "best")
REQUEST_COUNTS = (30, 35, 40, 50, 60)
FIXED_HOST = {"cpu": 40, "ram_gb": 48, "uplink_mbps": 75, "downlink_mbps": 250}
# The paper's text gives only FIXED_HOST. Each sweep runs from scarcity to well past it.
SWEEPS = {
    "3a": ("cpu", (16, 24, 32, 40, 48, 56)),
    "3b": ("ram_gb", (24, 36, 48, 60, 72, 84)),
    "3c": ("uplink_mbps", (30, 45, 60, 75, 90, 105)),
    "3d": ("downlink_mbps", (100, 150, 200, 250, 300, 350)),
}
FIGURES = ("2", *SWEEPS, "4", "5", "6")
USE_COLUMNS = ("cpu_percent", "ram_percent", "uplink_percent", "downlink_percent")
_SWEEP_WORK = 500_000  # a sixth of the default: Fig. 3 has most of the runs, and shows no times


@dataclass(frozen=True)
class SimulationRun:
    """One drawn problem. Figs. 2, 4, 5 and 6 share theirs."""

    sweep: str | None
    x: int
    seed: int
    exact_limit_s: float | None = None
    """Set if the integer program is to be solved too."""
    own: tuple[str, ...] = ()
    """The user's algorithms, each of which is one more curve."""
    own_limit_s: float | None = None

    def problem(self) -> Problem:
        if self.sweep is None:
            return generate(10, self.x, seed=self.seed)
        drawn = generate(10, 50, seed=self.seed)
        sizes = FIXED_HOST | {SWEEPS[self.sweep][0]: self.x}
        hosts = (replace(host, **sizes) for host in drawn.hosts)  # type: ignore[arg-type]
        return replace(drawn, hosts=tuple(hosts))


@dataclass(frozen=True)
class Measurement:
    run: SimulationRun
    algorithm: str
    values: dict[str, float]


def seeds_from(seed: int, runs: int) -> range:
    return range(seed * 1_000_000, seed * 1_000_000 + runs)


def plan_runs(
    figures: Iterable[str],
    runs: int,
    seed: int,
    exact_limit_s: float,
    own: Sequence[str] = (),
    own_limit_s: float | None = None,
) -> list[SimulationRun]:
    """Every point of a curve gets the same seeds, so that points differ only in x."""
    wanted = set(figures)
    seeds = seeds_from(seed, runs)
    limit_s = exact_limit_s if "6" in wanted else None
    counts = REQUEST_COUNTS if wanted - set(SWEEPS) else ()
    extra = tuple(own), own_limit_s
    return [SimulationRun(None, x, each, limit_s, *extra) for x in counts for each in seeds] + [
        SimulationRun(sweep, x, each, None, *extra)
        for sweep, (_, values) in SWEEPS.items()
        if sweep in wanted
        for x in values
        for each in seeds
    ]


def measure(run: SimulationRun) -> list[Measurement]:
    place(generate(1, 1), "lp")  # keeps the loading of HiGHS out of the times
    problem = run.problem()
    work = _SWEEP_WORK if run.sweep else None
    results = [_place_own(run, problem, name) for name in run.own]
    results += [
        place(problem, curve, seed=run.seed, work=work if curve == "best" else None)
        for curve in CURVES
    ]
    if run.exact_limit_s is not None:
        results.append(place(problem, "exact", seed=run.seed, time_limit_s=run.exact_limit_s))
    return [Measurement(run, result.algorithm, _values(problem, result)) for result in results]


def _place_own(run: SimulationRun, problem: Problem, name: str) -> Placement:
    try:
        return place(problem, name, seed=run.seed, time_limit_s=run.own_limit_s)
    except PlacementError as error:
        drawn = f"testbed generate --requests {len(problem.requests)} --seed {run.seed}"
        sizes = FIXED_HOST | {SWEEPS[run.sweep][0]: run.x} if run.sweep else {}
        hosts = "".join(f", {key} {size}" for key, size in sizes.items()).replace(",", " with", 1)
        raise PlacementError(f"{error}\nThe problem was that of `{drawn}`{hosts}.") from None


def _values(problem: Problem, result: Placement) -> dict[str, float]:
    capacity = [sum(amounts(host)[k] for host in problem.hosts) for k in range(len(RESOURCES))]
    use = [sum(column) for column in zip(*host_loads(problem, result).values(), strict=True)]
    served = sum(served_shares(problem, result).values())
    proved = result.feasible and math.isclose(result.reward, result.upper_bound)
    return {
        "reward": result.reward,
        "served_percent": 100 * served / len(problem.requests),
        **{name: 100 * a / b for name, a, b in zip(USE_COLUMNS, use, capacity, strict=True)},
        "seconds": result.seconds,
        "feasible_percent": 100.0 * result.feasible,
        "proved_percent": 100.0 * proved,
    }
