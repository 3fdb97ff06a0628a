"""All that a verification saw, from which its result can be worked out again."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from measurements.record.folder import TrialData, read_stored, read_trial, write_trial
from measurements.record.model import FORMAT_VERSION
from measurements.record.packets import concatenated
from measurements.record.traits import DEFAULT_POLICY
from measurements.report.topology import Diagram
from testbed.files.outputs import write_atomically
from testbed.lab.logbook import keep_logs
from testbed.lab.network import Observed
from testbed.verify.probabilities import Demand, Part

FILE = "record.json"


class Setting(BaseModel, frozen=True):
    """What is known of a request beside the states that were tried."""

    redundancy: str = DEFAULT_POLICY
    is_watched: bool = False
    moved_by_core: bool = False
    survival_ms: float | None = None
    deadline_ms: float | None = None
    most_interruptions: float | None = None
    failover_ms: float = 0
    """The longest that its policy takes to leave a dead path, by its settings."""
    trap: str | None = None
    """The UPF of a path that its policy would stay on, although that path does not serve it."""
    silent: list[str] = []
    """The UPFs of its paths that carried nothing at the start."""
    standing: list[str] = []
    """The targets of the lab's standing faults."""
    doubts: list[str] = []
    remedies: dict[str, str] = {}
    """By node: what to change so that it is no single point."""
    faster_policies: list[str] = []
    """Those with a faster failover that the scenario would accept for it, fastest last."""
    has_spare_host: bool = True
    """Whether the scenario has a host on which it is not placed."""


class RatedPart(BaseModel, frozen=True):
    """A part for which the scenario gives a `failure`."""

    name: str
    share: float
    per_year: float | None = None
    """None if it has only a probability."""
    mttr_s: float | None = None
    measured_by: str
    """The target whose crash tells what its failure costs."""
    is_within: bool = False
    """Whether that target holds more than this part."""
    outlasts_timers: bool = False
    """Whether it may stay down for so long that the core gives it up."""


class Step(BaseModel, frozen=True):
    """Why a trial was run."""

    trial: str
    purpose: Literal["state", "idle paths", "outage", "long outage", "discarded"]
    target: str = ""
    """What was crashed."""
    nodes: list[str] = []
    """What was down."""
    stands_for: list[str] = []
    """In a long outage: the targets that were down, or are like the one that was."""
    is_shared: bool = False
    """Whether several of them were down together."""
    upfs: dict[str, str] = {}
    """By request: the idle path that it was put on."""


class Facts(BaseModel):
    format_version: int = FORMAT_VERSION
    scenario: str
    runtime: str
    stack: str
    depth: int
    parts: list[Part]
    promises: list[Demand]
    rated: list[RatedPart] = []
    rejected: dict[str, str]
    unplaced_promises: dict[str, str] = {}
    """By rejected request: what it promises besides availability."""
    settings: dict[str, Setting] = {}
    steps: list[Step] = []
    cut_short: str | None = None
    availability_s: float = 0
    single_points_s: float = 0
    versions: dict[str, str] = {}
    network: Diagram | None = None


@dataclass
class Record:
    facts: Facts
    trials: dict[str, TrialData] = field(default_factory=dict)
    logs: dict[str, str] = field(default_factory=dict)
    """The nodes' logs, if anything went wrong."""

    def data_of(self, seen: Observed) -> TrialData:
        trial = seen.trial.model_copy(update={"name": f"{len(self.trials) + 1:04}"})
        packets = {name: concatenated(pieces()) for name, pieces in seen.packets.items()}
        return TrialData(trial, packets, seen.faults)

    def add(self, data: TrialData, **step: object) -> None:
        self.trials[data.trial.name] = data
        self.facts.steps.append(Step.model_validate({"trial": data.trial.name, **step}))

    def write(self, folder: Path) -> None:
        for name, data in self.trials.items():
            (place := folder / "trials" / name).mkdir(parents=True, exist_ok=True)
            packets = {request: [own] for request, own in data.packets.items()}
            write_trial(place, data.trial, packets, data.faults, {})
        write_atomically(folder / FILE, self.facts.model_dump_json(indent=1))
        keep_logs(self.logs, folder / "logs")


def read_record(folder: Path) -> Record:
    facts = read_stored(folder / FILE, Facts)
    return Record(facts, {step.trial: read_trial(folder, step.trial) for step in facts.steps})
