"""The campaign file: what to compare, which faults to play, and how to probe."""

import shlex
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    model_validator,
)

from placement import ALGORITHMS
from placement.own.source import installed, names_a_file
from testbed.campaigns.fault_model import Fault, refuse_repeats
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
    RateHz,
    Version,
    Whole,
)
from testbed.files.messages import shown, suggestion
from testbed.files.overrides import Overrides, include_configs
from testbed.files.redundancy import Redundancy
from testbed.files.scenario_network import Core
from testbed.files.yaml_tree import read_yaml

MOST_TRIALS = 10_000
MOST_PACKETS = 20_000_000  # in one trial, over all requests
STAMP_BYTES = 44

_ALGORITHMS = tuple(name for name in ALGORITHMS if name != "lp")  # which splits replicas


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
        refuse_repeats(tuple(arm.name for arm in self.arms or ()), "arms")
        refuse_repeats(self.replicas, "replicas")
        refuse_repeats(self.requests, "requests")
        if self.placement and self.algorithm != "best":
            raise Misfit(_PLACED_TWICE, "placement")
        for index, arm in enumerate(self.arms or ()):
            if arm.placement and arm.algorithm:
                raise Misfit(_PLACED_TWICE, "arms", index, "placement")
        arms = self.each_arm
        for index, arm in enumerate(arms):
            keys = ("arms", index) if self.arms else ()
            refuse_repeats(arm.replicas, *keys, "replicas")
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
