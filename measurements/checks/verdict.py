"""What all verdicts share: the outcomes, their roll-up, and the exit code."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, Literal

Outcome = Literal["met", "missed", "inconclusive"]
WORST_FIRST: tuple[Outcome, ...] = ("missed", "inconclusive", "met")
UNASKED = "its app was not asked, so only its paths were measured; give the app a `probe`"


def overall(outcomes: Iterable[Outcome]) -> Outcome | None:
    found = set(outcomes)
    return next((outcome for outcome in WORST_FIRST if outcome in found), None)


def exit_code(outcome: Outcome | None) -> int:
    return {None: 0, "met": 0, "missed": 3, "inconclusive": 4}[outcome]


def not_placed(why: str | None) -> str:
    return f"it is not placed: {(why or 'the placement leaves it out').rstrip('.')}"


@dataclass(frozen=True, kw_only=True)
class Judged:
    """One promise of one request, over some trials."""

    promise: ClassVar[str]
    arm: str
    paths_allowed: int | None
    request: str
    replicas: int
    verdict: Outcome
    reason: str
    by_machine: bool = False
    """Whether it is inconclusive through the machine's doing, so that another try may settle it."""
    restarted: str = ""
    """The nodes that the tool restarted to bring the request back."""

    @property
    def group(self) -> str:
        """What sets it apart from the same request's other verdicts."""
        limit = self.paths_allowed
        paths = {None: "", 1: "1 path"}.get(limit, f"up to {limit} paths")
        return ", ".join(filter(None, (self.arm, paths)))

    @property
    def whose(self) -> str:
        return f"{self.request} ({self.group})" if self.group else self.request

    @property
    def figures(self) -> str:
        """What was measured, as a sentence."""
        raise NotImplementedError

    @property
    def sentence(self) -> str:
        figures = f" {self.figures}" if self.replicas else ""
        helped = f" The tool restarted {self.restarted}." if self.restarted else ""
        return f"{self.verdict}: {self.promise} of {self.whose}: {self.reason}.{figures}{helped}"
