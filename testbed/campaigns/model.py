"""The campaign file: what to compare, which faults to play, and how to probe."""

import shlex
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from placement import ALGORITHMS
from placement.own.source import installed, names_a_file
from testbed.files.documents import check_tree
from testbed.files.fields import (
    AnyCase,
    Count,
    DelayMs,
    DurationS,
    FileModel,
    Misfit,
    Name,
    NotEmpty,
    Number,
    OneOrMany,
    Positive,
    Probability,
    RateHz,
    Version,
    Whole,
    number_of,
)
from testbed.files.messages import shown, suggestion
from testbed.files.overrides import Overrides, include_configs
from testbed.files.redundancy import Redundancy
from testbed.files.scenario_network import Core
from testbed.files.units import scale
from testbed.files.yaml_tree import read_yaml
from testbed.plan.faults import CABLE_KINDS, LONGEST_BURST, SETTINGS, Impairment
from testbed.plan.kinds import KINDS
from testbed.plan.kinds import Interface as InterfaceName
from testbed.plan.kinds import Kind as KindName
from testbed.plan.targets import Target

MOST_TRIALS = 10_000
MOST_PACKETS = 20_000_000  # in one trial, over all requests
STAMP_BYTES = 44

Kind = Annotated[KindName, AnyCase]
Interface = Annotated[InterfaceName, AnyCase]
_ALGORITHMS = tuple(name for name in ALGORITHMS if name != "lp")  # which splits replicas

# Each key that chooses a schedule, with the optional keys that it heeds.
_SCHEDULES = {
    "probability": ("slot_ms", "draws", "level", "targets", "interface"),
    "scale": ("slot_ms", "draws"),
    "mtbf_s": ("level", "targets", "interface"),
    "timeline": ("interface",),
    "replay": ("names", "speed", "time_unit", "day_first", "columns"),
}


def _words(value: object) -> object:
    return shlex.split(value) if isinstance(value, str) else value


Command = Annotated[
    tuple[str, ...], NotEmpty, BeforeValidator(_words, json_schema_input_type=str | list[str])
]


def _algorithm(name: str) -> str:
    if name.lower() in _ALGORITHMS:
        return name.lower()
    if not names_a_file(name) and name not in (others := installed()):
        advice = suggestion(name, (*_ALGORITHMS, *others))
        raise ValueError(f"{shown(name)} is not a choice. {advice} Your own is FILE.py:FUNCTION.")
    return name


Algorithm = Annotated[Name, AfterValidator(_algorithm)]
_PLACED_TWICE = "`algorithm` already says where the UPFs go. Keep one of the two."


def _refuse_repeats(values: tuple[Any, ...] | None, *keys: str | int) -> None:
    seen = set()
    for index, value in enumerate(values or ()):
        if value in seen:
            raise Misfit(f"{shown(value)} is listed twice. Remove one.", *keys, index)
        seen.add(value)


def _speed(value: object, info: ValidationInfo) -> object:
    if isinstance(value, str) and value.strip().lower() == "fit":
        return "fit"
    if (speed := number_of(value, info)) <= 0:
        raise ValueError(f"{shown(value)} is too small. Give more than 0, or `fit`.")
    return speed


def _time_unit(unit: str) -> str:
    if not scale(unit, "time_s"):
        raise ValueError(
            f"{shown(unit)} is no unit of time. Choose from: ns, us, ms, s, min, h, d."
        )
    return unit


class LogColumns(FileModel):
    """The headings of an outage log, where they are not the usual ones."""

    target: Name | None = None
    time: Name | None = None
    """When the row's event happened, or when its outage began."""
    state: Name | None = None
    """Whether the target went down or came up."""
    end: Name | None = None
    duration: Name | None = None


class Outage(FileModel):
    """One entry of an explicit timeline."""

    target: Name
    """A node, a cell, a host or a zone."""
    at_s: Number
    """When it fails, counted from the start of the trial."""
    for_s: Positive | None = None
    """How long it stays failed. Without this, until the trial ends."""
    kind: Kind | None = None
    """Overrides the campaign's kind of fault."""
    interface: Interface | None = None
    """Overrides the campaign's interface."""


class Fault(FileModel):
    """What fails, and when. Give one of probability, scale, mtbf_s, timeline and replay."""

    kind: Kind = "forwarding"
    """If it is not given, an interface gets `link`, and a node that forwards nothing `crash`."""
    interface: Interface | None = None
    """The one cable of each target that the kinds link, loss and delay act on."""
    probability: Annotated[tuple[Probability, ...], OneOrMany, NotEmpty] | None = None
    """In each slot, each target is down with this probability. Each value gets its own trials."""
    scale: Positive | None = None
    """Fail everything at this many times the scenario's probabilities, and judge."""
    slot_ms: Annotated[Positive, Field(ge=1)] = 20
    """The length of a slot, for `probability` and `scale`."""
    draws: Annotated[Literal["independent", "stratified"], AnyCase] = "independent"
    """`stratified` gives each joint state of a request's targets its exact share of the slots."""
    mtbf_s: Annotated[Positive, Field(ge=0.001)] | None = None
    """The mean time from a target's repair to its next failure."""
    mttr_s: Annotated[Positive, Field(ge=0.001)] | None = None
    """The mean time to repair."""
    timeline: Annotated[tuple[Outage, ...], NotEmpty] | None = None
    replay: Name | None = None
    """The path of an earlier trial's faults.csv, or of an outage log as CSV or JSON."""
    names: dict[Name, Annotated[tuple[Name, ...], OneOrMany, NotEmpty]] | None = None
    """For `replay`: the target, or targets, that each name of the log stands for."""
    speed: Annotated[float | Literal["fit"], BeforeValidator(_speed)] | None = None
    """For `replay`: how many times faster the log is played, or `fit` to fill the trial."""
    time_unit: Annotated[Name, AfterValidator(_time_unit)] | None = None
    """For `replay`: the unit of the log's numbers, where its headings have none."""
    day_first: bool | None = None
    """For `replay`: whether 01/02/2024 is the first of February."""
    columns: LogColumns | None = None
    """For `replay`: the log's headings, where they are not the usual ones."""
    level: Annotated[Literal["upf", "host", "cell", "zone", "link", "duct"], AnyCase] = "upf"
    """What fails as one, for `probability` and `mtbf_s`."""
    targets: Annotated[tuple[Name, ...], OneOrMany, NotEmpty] | None = None
    """Fail only these targets, such as hosts or links, for `probability` and `mtbf_s`."""
    loss: Probability | None = None
    """For the kind `loss`: the share of packets that is dropped each way."""
    burst: Annotated[Positive, Field(ge=1, le=LONGEST_BURST)] | None = None
    """For the kind `loss`: the mean number of packets lost in a row."""
    delay_ms: DelayMs | None = None
    """For the kind `delay`: the time that is added each way."""
    jitter_ms: DelayMs | None = None
    """For the kind `delay`: the standard deviation of that time."""

    @property
    def schedule(self) -> str:
        return next(key for key in _SCHEDULES if getattr(self, key) is not None)

    @model_validator(mode="after")
    def _one_schedule(self) -> Self:
        given = [key for key in _SCHEDULES if getattr(self, key) is not None]
        if (self.mtbf_s is None) != (self.mttr_s is None):
            raise ValueError("mtbf_s and mttr_s go together. Give both.")
        if not given:
            raise ValueError(f"nothing says when to fail. Give one of {', '.join(_SCHEDULES)}.")
        if len(given) > 1:
            raise Misfit(f"{given[0]} already says when to fail. Keep one of the two.", given[1])
        for key in dict.fromkeys(key for keys in _SCHEDULES.values() for key in keys):
            changed = getattr(self, key) != Fault.model_fields[key].default
            if changed and key not in _SCHEDULES[given[0]]:
                raise Misfit(f"this has no effect beside {given[0]}. Remove it.", key)
        if self.targets and self.level != "upf":
            raise Misfit("`targets` already says what fails. Keep one of the two.", "level")
        _refuse_repeats(self.probability, "probability")
        _refuse_repeats(self.targets, "targets")
        return self

    @model_validator(mode="after")
    def _settings_fit_the_kind(self) -> Self:
        if self.replay:
            return self
        kinds = {outage.kind or self.kind for outage in self.timeline or ()} or {self.kind}
        for kind, keys in SETTINGS.items():
            for key in keys:
                if kind not in kinds and getattr(self, key) is not None:
                    raise Misfit(f"this belongs to the kind {kind}. Set that, or remove it.", key)
        for kind in kinds:
            self.impairment(kind)
        return self

    @model_validator(mode="after")
    def _interface_fits_the_kind(self) -> Self:
        advice = f"this belongs to the kinds {', '.join(CABLE_KINDS)}. Set one, or remove it."
        fitting = (None, *CABLE_KINDS)
        kinds = [outage.kind or self.given_kind for outage in self.timeline or ()]
        for index, (outage, kind) in enumerate(zip(self.timeline or (), kinds, strict=True)):
            if outage.interface and kind not in fitting:
                raise Misfit(advice, "timeline", index, "interface")
        if self.interface and not any(kind in fitting for kind in kinds or [self.given_kind]):
            raise Misfit(advice, "interface")
        return self

    @property
    def given_kind(self) -> KindName | None:
        return self.kind if "kind" in self.model_fields_set else None

    def done_to(self, target: Target, outage: Outage | None = None) -> Impairment:
        """What happens to a target, in an entry of a timeline or in a random schedule."""
        interface = (outage and outage.interface) or self.interface
        usual = "link" if interface else target.default_kind
        kind = (outage and outage.kind) or self.given_kind or usual
        is_drawn_with_others = outage is None and target.is_on_routes
        if (
            is_drawn_with_others and KINDS[kind].effect != "degrades"
        ):  # where programs crash, it is cut
            return self.impairment(kind if not KINDS[kind].stops_program else target.default_kind)
        return self.impairment(kind, interface if kind in CABLE_KINDS else None)

    def impairment(self, kind: str, interface: str | None = None) -> Impairment:
        """A kind with its share of the settings. Raises ValueError if they do not suffice."""
        settings = {key: getattr(self, key) for key in SETTINGS.get(kind, ())}
        try:
            return Impairment.model_validate({"kind": kind, "interface": interface, **settings})
        except ValidationError as error:
            raise ValueError(f"{error.errors()[0]['ctx']['error']}.") from None


class Probe(FileModel):
    """The test traffic of each request."""

    tool: Annotated[Literal["udp", "scapy", "ping", "command"], AnyCase] = "udp"
    """`command` runs your own program, with the udp probe beside it."""
    rate_hz: RateHz = 1000
    """Packets per second and request. The default is 100 for tools other than udp."""
    duration_s: DurationS = 5
    app_rate_hz: Annotated[RateHz, Field(le=2000)] | None = None
    """Questions per second to each request's `app`. Defaults to rate_hz, or 200 if that is less."""
    size_bytes: Annotated[Count, Field(ge=STAMP_BYTES, le=65_507)] = 64
    """The UDP or ICMP payload."""
    deadline_ms: Annotated[DelayMs, Field(gt=0)] = 10
    """The round trip that the application can bear."""
    retry_ms: Annotated[DelayMs, Field(gt=0)] | None = None
    """How long the application would wait before it sends again. Defaults to the deadline."""
    timeout_ms: Annotated[Positive, Field(le=120_000)] | None = None
    """A later reply counts as lost. Defaults to 250 ms plus an allowance for planned delays."""
    keep_awake: bool = True
    """On a small virtual machine, keep idle cores spinning, since waking them adds latency."""
    command: Command | None = None
    """Run at each UE, without a shell. {address}, {request} and {duration_s} are filled in."""
    server: Command | None = None
    """Run at the data network for each request, before `command`."""

    @property
    def count(self) -> int:
        return round(self.rate_hz * self.duration_s)

    @property
    def asking_hz(self) -> float:
        return self.app_rate_hz or min(self.rate_hz, 200)

    @property
    def questions(self) -> int:
        return round(self.asking_hz * self.duration_s)

    @model_validator(mode="before")
    @classmethod
    def _defaults_of_the_tool(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        tool = str(data.get("tool") or ("command" if data.get("command") else "udp"))
        return {"tool": tool, "rate_hz": 1000 if tool.strip().lower() == "udp" else 100, **data}

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.tool == "command" and not self.command:
            raise ValueError("the tool `command` needs a `command` to run. Add it.")
        for key in ("command", "server"):
            if self.tool != "command" and getattr(self, key):
                raise Misfit(f"the tool {self.tool} runs no program. Write `tool: command`.", key)
        if self.count < 1:
            raise ValueError("this sends no packet. Raise rate_hz or duration_s.")
        if self.count > MOST_PACKETS:
            raise ValueError(
                f"{self.count:,} packets in a trial are past the limit of {MOST_PACKETS:,}. "
                "Lower rate_hz or duration_s, and use repetitions."
            )
        if self.timeout_ms is not None and self.timeout_ms < self.deadline_ms:
            raise Misfit("a reply within the deadline would be lost. Raise it.", "timeout_ms")
        return self


class Arm(FileModel):
    """One of the deployments that are compared. Each gets its own lab, and the same faults."""

    name: Name
    scenario: Name | None = None
    """Overrides the campaign's scenario."""
    algorithm: Algorithm | None = None
    """Overrides the campaign's algorithm or placement."""
    placement: Name | None = None
    """Overrides the campaign's algorithm or placement."""
    upfs: Annotated[Literal["dedicated", "shared"], AnyCase] | None = None
    """Overrides the scenario's `upfs`."""
    redundancy: Redundancy | None = None
    """Overrides the `redundancy` of every request."""
    core: Core | None = None
    """Overrides the scenario's `core`."""
    config: Overrides | None = None
    """Merged over the scenario's `config`."""
    replicas: Annotated[tuple[Count, ...], OneOrMany, NotEmpty] | None = None
    """Overrides the campaign's `replicas`."""
    ignore_zones: bool = False
    """Place as though zones never failed. They fail all the same."""
    repair: bool | None = None
    """Overrides the campaign's `repair`."""


class Campaign(FileModel):
    """An experiment: one trial for each arm, number of paths, probability and repetition."""

    version: Version = 1
    name: Name = "campaign"
    """Defaults to the file's name."""
    scenario: Name
    """The scenario's path, from this file's folder."""
    algorithm: Algorithm = "best"
    """How the requests are placed: a name, or FILE.py:FUNCTION from this file's folder."""
    placement: Name | None = None
    """In place of `algorithm`, the path of a placement made elsewhere, as JSON or CSV."""
    arms: Annotated[tuple[Arm, ...], NotEmpty] | None = None
    replicas: Annotated[tuple[Count, ...], OneOrMany, NotEmpty] | None = None
    """How many of a request's paths carry copies. Defaults to all that were placed."""
    requests: Annotated[tuple[Name, ...], OneOrMany, NotEmpty] | None = None
    """Probe only these requests. Defaults to all that are served."""
    fault: Fault | None = None
    probe: Probe = Probe()
    load: Number = 0
    """Beside the probe, run each request's traffic at this many times its declared rates."""
    repair: bool = False
    """When a host or zone fails, replace its UPFs while the trial goes on."""
    repetitions: Count = 1
    seed: Whole = 1

    @property
    def probabilities(self) -> tuple[float | None, ...]:
        return (self.fault and self.fault.probability) or (None,)

    @property
    def each_arm(self) -> tuple[Arm, ...]:
        """The arms with what they inherit filled in. Without `arms`, one that has no name."""
        inherited = self.model_dump(include={"scenario", "algorithm", "replicas", "repair"})
        return tuple(
            arm.model_copy(
                update={k: v for k, v in inherited.items() if getattr(arm, k) is None}
                | ({} if arm.algorithm or arm.placement else {"placement": self.placement})
            )
            for arm in self.arms or (Arm.model_construct(name=""),)
        )

    @model_validator(mode="after")
    def _usable(self) -> Self:
        _refuse_repeats(tuple(arm.name for arm in self.arms or ()), "arms")
        _refuse_repeats(self.replicas, "replicas")
        _refuse_repeats(self.requests, "requests")
        if self.placement and self.algorithm != "best":
            raise Misfit(_PLACED_TWICE, "placement")
        for index, arm in enumerate(self.arms or ()):
            if arm.placement and arm.algorithm:
                raise Misfit(_PLACED_TWICE, "arms", index, "placement")
        arms = self.each_arm
        for index, arm in enumerate(arms):
            keys = ("arms", index) if self.arms else ()
            _refuse_repeats(arm.replicas, *keys, "replicas")
            if arm.placement and arm.ignore_zones:
                cause = "this has no effect beside `placement`. Remove it, or give an `algorithm`."
                raise Misfit(cause, *keys, "ignore_zones")
            if arm.replicas and arm.repair:
                cause = "a repair decides which paths are used. Remove `replicas` or `repair`."
                raise Misfit(cause, *keys, "replicas")
        trials = self.repetitions * len(self.probabilities)
        trials *= sum(len(arm.replicas or [None]) for arm in arms)
        if trials > MOST_TRIALS:
            raise ValueError(
                f"{trials:,} trials are past the limit of {MOST_TRIALS:,}. Lower `repetitions`."
            )
        for index, outage in enumerate((self.fault and self.fault.timeline) or ()):
            if outage.at_s >= self.probe.duration_s:
                cause = f"the trial ends at {self.probe.duration_s:g} s. Raise probe.duration_s."
                raise Misfit(cause, "fault", "timeline", index, "at_s")
        return self


def load_campaign(path: Path | str) -> Campaign:
    """Read a campaign, but not the files it names. Raises InputError for anything wrong in it."""
    path = Path(path)
    tree = read_yaml(path)
    tree.setdefault("name", path.stem)
    return check_tree(include_configs(tree), Campaign)
