"""Nothing serves a request that is not placed, so it has missed each of its promises."""

from measurements.checks.availability import Verdict
from measurements.checks.interruptions import InterruptionsVerdict
from measurements.checks.survival import SurvivalVerdict
from measurements.checks.verdict import Judged, not_placed
from measurements.record.model import Run
from measurements.record.traits import DEFAULT_POLICY


def judge_unplaced(run: Run, is_judging: bool) -> list[Judged]:
    """None in a campaign that only measures: one without verdicts on the other requests, and
    without a survival time among these."""
    found: list[Judged] = []
    wanted = run.campaign.get("requests")
    for arm in run.arms:
        served = {*arm.placement.get("placements", ()), *arm.placement.get("cloud", ())}
        for request in arm.scenario.get("requests", ()):
            if (name := request["name"]) in served or (wanted and name not in wanted):
                continue
            reason = not_placed(arm.placement.get("rejected", {}).get(name))
            own = {"arm": arm.name, "paths_allowed": None, "request": name, "replicas": 0}
            own |= {"verdict": "missed", "reason": reason}
            found.append(Verdict(target=request["availability"], **own))
            if (most := request.get("max_interruptions_per_year")) is not None:
                found.append(InterruptionsVerdict(most_interruptions=most, **own))
            elif survival_ms := request.get("survival_ms"):
                policy, is_judging = request.get("redundancy", DEFAULT_POLICY), True
                found.append(SurvivalVerdict(redundancy=policy, survival_ms=survival_ms, **own))
    return found if is_judging else []
