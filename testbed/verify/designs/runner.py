"""Start the designs that should keep every promise, the cheapest first, until one does."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

from placement import Placement
from testbed.errors import TestbedError
from testbed.files.outputs import write_atomically
from testbed.files.scenario import Scenario
from testbed.lab.start import default_placement
from testbed.notices import notice
from testbed.roles import STACKS
from testbed.roles.stack import Stack
from testbed.verify import folder, words
from testbed.verify.designs import scenario_file
from testbed.verify.designs.crash_costs import CrashCosts
from testbed.verify.designs.design import Candidate
from testbed.verify.designs.forecast import ASSUMPTIONS, forecast
from testbed.verify.designs.result import Advice, TriedDesign
from testbed.verify.designs.search import Designs
from testbed.verify.designs.words import named
from testbed.verify.result import Verification

MOST_LABS = 3
Verify = Callable[[Scenario, Placement], Verification]


@dataclass
class Advisor:
    verify: Verify
    """In a lab of its own, on the stack of the first."""
    out: Path | None = None

    def advise(self, scenario: Scenario, placement: Placement, result: Verification) -> Advice:
        """`result` is that of the user's own scenario and placement, with its record."""
        own = Candidate(scenario, placement, _stack_of(result))
        return self._advise(own, own, result)

    def advise_unplaced(self, scenario: Scenario, placement: Placement) -> Advice:
        """Where no request is placed, the costs come from a lab that promises no availability."""
        modest = [r.model_copy(update={"availability": 0.5}) for r in scenario.requests]
        relaxed = scenario.model_copy(update={"requests": tuple(modest)})
        notice("no request is placed, so the crashes are measured with one replica of each")
        result = self.verify(relaxed, chosen := default_placement(relaxed))
        stack = _stack_of(result)
        return self._advise(
            Candidate(scenario, placement, stack), Candidate(relaxed, chosen, stack), result
        )

    def _advise(self, own: Candidate, lab: Candidate, result: Verification) -> Advice:
        notice("weighing other designs")
        start = Candidate(own.scenario, default_placement(own.scenario), own.stack)
        start = own if _where(start) == _where(own) else start
        designs = Designs(own, start, partial(forecast, measured=CrashCosts(lab, result.record)))
        advice = Advice(ranking=designs.ranking(), assumptions=list(ASSUMPTIONS))
        if own is lab and result.verdict == "met":
            advice.is_needed = False
            advice.file = self._write(own) if start is own else None
            return advice
        advice.obstacles = _beyond_design(result, designs.needy(lab))
        if advice.obstacles:
            return advice
        for design in islice(designs.promising(), MOST_LABS):
            advice.tried.append(self._try(design, designs, len(advice.tried) + 1))
            if advice.tried[-1].verdict == "met":
                advice.file = self._write(design)
                break
        if not advice.tried:
            advice.closest = designs.closest()
            advice.obstacles = advice.closest.obstacles
        return advice

    def _try(self, design: Candidate, designs: Designs, number: int) -> TriedDesign:
        predicted = designs.predict(design)
        notice(f"verifying design {number}: {named(predicted)}")
        try:
            result = self.verify(design.scenario, design.placement)
        except TestbedError as error:
            findings = [f"inconclusive: its lab failed: {error}"]
            return TriedDesign(predicted=predicted, verdict="inconclusive", findings=findings)
        if self.out:
            (place := self.out / f"design-{number}").mkdir(exist_ok=True)
            folder.store(result, place)
        findings = [
            f"{verdict}: {promise} of {each.request}: {each.reasons[promise]}."
            for each in result.requests
            for promise, verdict in each.verdicts.items()
            if verdict != "met" or result.verdict == "met"
        ]
        findings += words.rejections(result)
        return TriedDesign(predicted=predicted, verdict=result.verdict, findings=findings)

    def _write(self, design: Candidate) -> str | None:
        if not self.out:
            return None
        write_atomically(self.out / scenario_file.FILE, scenario_file.scenario_text(design))
        return scenario_file.FILE


def _stack_of(result: Verification) -> Stack:
    return next(stack for name, stack in STACKS.items() if name == result.stack)


def _where(design: Candidate) -> object:
    return design.placement.placements, design.placement.cells, design.placement.cloud


def _beyond_design(result: Verification, needy: list[str]) -> list[str]:
    """What no change of design would mend, so that a further lab would be a waste."""
    settings = result.record.facts.settings
    found = [f"for {name}, {doubt}" for name, own in settings.items() for doubt in own.doubts]
    return found + [
        f"{each.request} misses a promise that its design should keep: {each.reason}"
        for each in result.requests
        if each.verdict == "missed" and each.request not in needy
    ]
