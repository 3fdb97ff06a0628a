"""What `verify` finds: the value that the function returns, and the JSON that is stored."""

from typing import Any

from pydantic import BaseModel, Field

from measurements.checks.verdict import Outcome, exit_code
from measurements.report.topology import Diagram
from testbed.verify.designs.result import Advice

FORMAT_VERSION = 1


class DowntimeCause(BaseModel):
    """Parts that are down together, and what that costs a year: the middle of its bounds."""

    parts: list[str]
    downtime_min: float
    interruptions: float


class Sensitivity(BaseModel):
    """The least downtime if this part fails half as often, and the most if twice as often."""

    part: str
    downtime_min_low: float
    downtime_min_high: float


class RequestResult(BaseModel):
    request: str
    target: float
    availability_low: float
    availability_high: float
    longest_outage_ms: float | None
    """Over all crashes. None if none was tried."""
    single_points: list[str]
    verdict: Outcome
    """The worst of `verdicts`."""
    reason: str
    redundancy: str
    survival_ms: float | None
    longest_survived_outage_ms: float | None
    """Over the crashes of all but its single points: what a failover costs."""
    uncounted: list[str]
    """The single points that have no failure probability, and so are not in the bounds."""
    smallest_cut: list[str] | None
    """The fewest hosts, zones, cells and UPFs that stopped it. Empty if it was never served."""
    hidden_dependencies: list[str]
    doubts: list[str]
    advice: list[str]
    verdicts: dict[str, Outcome] = {}
    """By promise. Empty in a file of a release that gave one verdict for all of them."""
    reasons: dict[str, str] = {}
    deadline_ms: float | None = None
    failover_ms: float | None = None
    """The longest that was measured. None if it never had to move to another path."""
    most_failovers_per_year: float | None = None
    """Where its availability is met: up to how many of them that holds."""
    restarted: list[str] = []
    """What the tool restarted after the crash that cost it most."""
    steady_low: float | None = None
    steady_high: float | None = None
    """Its availability by the states alone, as if nothing took time to fail over or to return."""
    downtime_min_low: float | None = None
    downtime_min_high: float | None = None
    interruptions_low: float | None = None
    interruptions_high: float | None = None
    """All a year, and None where no rates are given."""
    causes: list[DowntimeCause] = []
    sensitivity: list[Sensitivity] = []


class StateResult(BaseModel):
    failed: list[str]
    probability: float
    delivered: dict[str, bool]
    counts_for: list[str]
    """The requests whose bounds it is part of. Its probability is that of the parts that they
    depend on; without any, that of the whole lab's."""
    in_doubt: list[str]
    """The requests that have false in `delivered` for want of a clear answer."""


class CrashResult(BaseModel):
    target: str
    nodes: list[str]
    outage_ms: dict[str, float]
    outage_bounds_ms: dict[str, tuple[float, float]]
    """The least and the most that each outage can have lasted, given the gaps between answers."""
    interrupted: list[str]
    restarted: list[str]
    failover_ms: dict[str, float] = {}
    interrupted_once: list[str] = []
    """The requests whose interruption did not show again."""
    unsettled: list[str] = []
    """The requests that it may interrupt, if the machine was not the cause."""
    spoilt: dict[str, str] = {}
    """By request: what the machine did, if it spoilt every try."""
    tries: int = 1
    is_long: bool = False
    """Whether it was held down past the core's timers."""


class Verification(BaseModel):
    format_version: int = FORMAT_VERSION
    scenario: str
    runtime: str
    stack: str
    verdict: Outcome
    requests: list[RequestResult]
    rejected: dict[str, str]
    """The requests that the placement does not serve, and why. Each counts as missed."""
    states: list[StateResult]
    crashes: list[CrashResult]
    depth: int
    states_tried: int
    """How many different states the lab was put in. One can stand for several of `states`."""
    availability_s: float
    single_points_s: float
    versions: dict[str, str]
    network: Diagram | None = None
    """What the report's picture of the lab shows."""
    unplaced_promises: dict[str, str] = {}
    """By rejected request: what it promises besides availability."""
    advice: Advice | None = Field(default=None, exclude_if=lambda advice: advice is None)
    """From `--advise`."""
    record: Any = Field(default=None, exclude=True, repr=False)
    """What it was judged from, if that is at hand. `store` keeps it."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Verification) and self.model_dump() == other.model_dump()

    @property
    def exit_code(self) -> int:
        return exit_code(self.verdict)

    def to_json(self) -> str:
        return self.model_dump_json(indent=2)
