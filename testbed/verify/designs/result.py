"""What `verify --advise` adds to a verification's result."""

from pydantic import BaseModel

from measurements.checks.verdict import Outcome


class Change(BaseModel, frozen=True):
    kind: str
    """cell, smfs, route, policy, detect or replica."""
    text: str


class Prediction(BaseModel):
    """A design that no lab has run. Its figures are for a year, summed over the requests."""

    changes: list[Change]
    cost: float
    added: dict[str, int]
    """How many more it has of each thing in `costs`."""
    downtime_min_low: float
    downtime_min_high: float
    interruptions_low: float | None
    interruptions_high: float | None
    """None where no rates are given."""
    saved_min: float
    saved_interruptions: float | None
    """Between the middles of the bounds, for the requests that both designs place."""
    should_keep: bool
    """Whether every promise should hold."""
    obstacles: list[str]
    """One for each promise that should not."""


class TriedDesign(BaseModel):
    predicted: Prediction
    verdict: Outcome
    """From packets."""
    findings: list[str]


class Advice(BaseModel):
    ranking: list[Prediction] = []
    """The single changes, the most downtime saved for its cost first."""
    tried: list[TriedDesign] = []
    """The designs that were started, the cheapest first. Only the last can be `met`."""
    is_needed: bool = True
    """False if the scenario keeps its promises as it is."""
    closest: Prediction | None = None
    """If no design should keep every promise: the one that comes closest."""
    obstacles: list[str] = []
    assumptions: list[str] = []
    file: str | None = None
    """The scenario that was verified as `met`, in the folder of the results."""
