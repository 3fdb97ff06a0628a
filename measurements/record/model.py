"""The contents of run.json and trial.json.

Readers ignore keys that they do not know, so adding one needs no new `FORMAT_VERSION`.
"""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from measurements.record.traits import DEFAULT_POLICY, Kind, kind_named, uses_one_path

FORMAT_VERSION = 1
ECHO_STRIDE = 5
"""A path that a fault has hit gets an echo every so many intervals."""


class RecordError(Exception):
    """A stored file cannot be read. The message names it and the cause."""


class Stored(BaseModel):
    model_config = ConfigDict(frozen=True)


class Counters(Stored):
    """What one path delivered during a trial."""

    uplink_packets: int
    downlink_packets: int
    uplink_bytes: int
    downlink_bytes: int


class PathRecord(Stored):
    """One PDU session that carried copies."""

    host: str
    upf: str
    targets: tuple[str, ...]
    """The names in the fault log that take this path down: its UPF, its host, and so on."""
    session_targets: tuple[str, ...] = ()
    """Those that keep its SMF and its UPF apart. In time, the core then ends the session."""
    core_targets: tuple[str, ...] = ()
    """Those that hit its control plane in any way, and not its packets."""
    loss_points: dict[str, tuple[str, ...]] = {}
    """Each place at which the kind `loss` meets its packets, and the targets that act there."""
    since_ns: int | None = None
    """When repair added it. Without this, it was in use from the start."""
    counters: Counters | None = None
    round_trip_ms: float = 0
    """The delay that the scenario gives it, there and back."""
    echoes: int | None = None
    """If echoes were sent over it to see that it was cut: how many came back."""
    back_ns: int | None = None
    """When the first of them left that came back after the faults had been undone."""


class Promise(Stored):
    """What a request asked for, and what the model predicts at the scenario's probabilities."""

    target: float
    predicted: float
    scale: float
    predicted_at_scale: float | None = None
    """The share of time that some path is up. Without this, it is the request's `theory`."""
    path_down: float = 0
    """At that scale, the share of time that its weakest path is down."""
    has_rates: bool = False
    """Whether the scenario has rates or core failures, whose cost these trials leave out."""


class Detection(Stored):
    """How `standby` notices that a path has failed."""

    interval_ms: float
    misses: int

    @property
    def usual_ns(self) -> int:
        """A fault begins halfway between two echoes, on average."""
        return round((self.misses + 0.5) * self.interval_ms * 1e6)

    @property
    def longest_ns(self) -> int:
        return round((self.misses + 2) * self.interval_ms * 1e6)


class Load(Stored):
    """Background traffic, as sent and as it arrived."""

    asked_mbps: float
    """In both directions together."""
    uplink_sent_mbps: float
    uplink_mbps: float
    downlink_sent_mbps: float
    downlink_mbps: float


class Clock(Stored):
    """How far one clock is ahead of another."""

    offset_ns: int = 0
    uncertainty_ns: int = 0


class AppRecord(Stored):
    """How a request's app was asked."""

    rate_hz: float | None = Field(default=None, gt=0)
    """None if it was not."""
    sent: int = Field(default=0, ge=0)
    phase_ns: int = 0


class RequestRecord(Stored):
    name: str
    paths: tuple[PathRecord, ...]
    sent: int = Field(ge=0)
    phase_ns: int = 0
    """When its packet 0 was due."""
    theory: float | None = None
    """The delivery that the schedule gives in the long run, where that is known."""
    redundancy: str = DEFAULT_POLICY
    one_path_at_a_time: bool | None = None
    rate_hz: float | None = Field(default=None, gt=0)
    """If it was probed at another rate than the trial's."""
    deadline_ms: float | None = None
    """Only if the user has stated one. A later answer then counts as lost."""
    detection: Detection | None = None
    failover_ms: float | None = None
    """The longest that its policy takes to leave a dead path. None if that is up to the core."""
    first_active: str | None = None
    """With one path at a time: the UPF that carried the packets when the trial began."""
    survival_ms: float | None = None
    most_interruptions: float | None = None
    """A year. If given, it is promised in place of the survival time."""
    promise: Promise | None = None
    app: AppRecord | None = None
    load: Load | None = None
    clock_uncertainty_ns: int | None = 0
    """Between the UE's clock and the data network's. None if it is unknown."""
    problems: tuple[str, ...] = ()
    """Reasons to distrust this request's numbers, such as an unhealthy baseline."""

    @property
    def switches(self) -> bool:
        """Whether it has several paths, and uses one at a time."""
        one = self.one_path_at_a_time
        return (uses_one_path(self.redundancy) if one is None else one) and len(self.paths) > 1


class ProbeRecord(Stored):
    tool: str
    rate_hz: float = Field(gt=0)
    duration_s: float = Field(gt=0)
    size_bytes: int
    deadline_ms: float
    retry_ms: float
    timeout_ms: float

    @property
    def planned(self) -> int:
        return round(self.rate_hz * self.duration_s)

    @property
    def interval_ns(self) -> float:
        return 1e9 / self.rate_hz


class Repair(Stored):
    started_ns: int
    finished_ns: int
    outcome: str


class Health(Stored):
    """How the lab's machines fared during a trial."""

    stalls: tuple[tuple[int, int], ...] = ()
    """When a program that was ready to run did not, as pairs of start_ns and end_ns."""
    full: tuple[tuple[int, int], ...] = ()
    """When programs were waiting for a core nearly all of the time."""
    cpu_pressure: float | None = None
    """The share of time in which some program waited for a core, on the busiest machine."""
    dropped: dict[str, int] = {}
    """By node that no fault hit: the packets that its full sockets and queues dropped."""


class Trial(Stored):
    """One stretch of probing. Times in its files count from `started_ns`."""

    format_version: int = FORMAT_VERSION
    name: str
    arm: str = ""
    replicas: int | None = None
    """The most paths that a request could use. Without this, all that were placed."""
    fault: str = "none"
    schedule: str = "none"
    failure_probability: float | None = None
    repetition: int = 1
    started_ns: int
    """Since the Unix epoch."""
    memory_ns: int | None = None
    """How long the schedule takes to forget its state, such as the length of a slot."""
    stratified: bool = False
    """Whether the slots were dealt out in exact shares, rather than drawn independently."""
    loss: float | None = None
    """The share of packets that the fault kind `loss` drops."""
    burst: float | None = None
    """The mean number of packets that it drops in a row."""
    added_delay_ms: float | None = None
    """The most that the fault kind `delay` is likely to add to a round trip."""
    probe: ProbeRecord
    requests: tuple[RequestRecord, ...]
    repairs: tuple[Repair, ...] = ()
    kinds: tuple[Kind, ...] = ()
    """The traits of the kinds in `fault`."""
    health: Health | None = None
    discarded: tuple[str, ...] = ()
    """Why each earlier attempt at this trial was spoilt by the machine, and not kept."""

    @property
    def planned_kinds(self) -> list[Kind]:
        names = [] if self.fault == "none" else self.fault.split("+")
        return [kind_named(name, self.kinds) for name in names]

    def probe_of(self, request: RequestRecord) -> ProbeRecord:
        own = {"rate_hz": request.rate_hz, "deadline_ms": request.deadline_ms}
        return self.probe.model_copy(update={key: value for key, value in own.items() if value})


class ArmRecord(Stored):
    name: str
    scenario: dict[str, Any]
    placement: dict[str, Any]


class Run(Stored):
    """A whole campaign. `scenario` and `placement` are those of its first arm."""

    format_version: int = FORMAT_VERSION
    name: str
    status: Literal["running", "complete", "interrupted", "failed"]
    started: str
    seed: int
    runtime: str
    stack: str
    versions: dict[str, str] = {}
    machine: dict[str, str] = {}
    clocks: dict[str, Clock] = {}
    """Each machine's clock, against the controller's."""
    campaign: dict[str, Any]
    scenario: dict[str, Any]
    placement: dict[str, Any]
    arms: tuple[ArmRecord, ...]
    trials: tuple[str, ...]
    """All that are planned. Those that finished have a folder."""
    fingerprint: str = ""
    """A digest of everything that decides the trials, so that only the same campaign resumes."""
