"""The key `fault` of a campaign file: which faults to play, and when."""

from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from testbed.files.fields import (
    AnyCase,
    DelayMs,
    FileModel,
    Misfit,
    Name,
    NotEmpty,
    Number,
    OneOrMany,
    Positive,
    Probability,
    number_of,
)
from testbed.files.messages import shown
from testbed.files.units import scale
from testbed.plan.faults import CABLE_KINDS, LONGEST_BURST, SETTINGS, Impairment
from testbed.plan.kinds import KINDS
from testbed.plan.kinds import Interface as InterfaceName
from testbed.plan.kinds import Kind as KindName
from testbed.plan.targets import Target

Kind = Annotated[KindName, AnyCase]
Interface = Annotated[InterfaceName, AnyCase]

# Each key that chooses a schedule, with the optional keys that it heeds.
_SCHEDULES = {
    "probability": ("slot_ms", "draws", "level", "targets", "interface"),
    "scale": ("slot_ms", "draws"),
    "mtbf_s": ("level", "targets", "interface"),
    "timeline": ("interface",),
    "replay": ("names", "speed", "time_unit", "day_first", "columns"),
}


def refuse_repeats(values: tuple[Any, ...] | None, *keys: str | int) -> None:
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
        refuse_repeats(self.probability, "probability")
        refuse_repeats(self.targets, "targets")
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
