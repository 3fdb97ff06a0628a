"""`verify` on a lab that exists only on paper, and behaves as Open5GS was seen to."""

from dataclasses import replace

from measurements.checks.serving import Look
from measurements.record.model import Detection
from testbed.experiment.pace import failover_ms
from testbed.plan import build_plan
from testbed.plan.targets import Targets
from testbed.roles import STACKS
from testbed.verify.parts import crash_targets, parts_of, promises_of, rated_parts
from testbed.verify.record import Facts, Record, Setting
from testbed.verify.replay import judge_record
from testbed.verify.search import Search
from tests.verify.made_up import CRASH_MS, RETURN_MS, crash_trial

RESTART_MS = 400


def verified(scenario, placement, surprise=None):
    """For one request, called arm. The restart of `surprise` interrupts it too."""
    plan = build_plan(scenario, placement, STACKS["open5gs"].core_roles)
    (service,), (request,), targets = plan.services, scenario.requests, Targets(plan)
    paths, most_ms = service.paths, failover_ms(plan, service)
    setting = Setting(
        survival_ms=request.survival_ms,
        most_interruptions=request.max_interruptions_per_year,
        failover_ms=most_ms,
    )
    facts = Facts(
        **{"scenario": "paper", "runtime": "netns", "stack": "open5gs", "depth": 0, "rejected": {}},
        parts=parts_of(scenario, plan),
        promises=promises_of(scenario, plan, {"arm": [path.upf for path in paths]}),
        rated=rated_parts(scenario, plan, timers_s=0),
        settings={"arm": setting},
    )
    record, own = Record(facts), {"survival_ms": request.survival_ms, "back_ms": RESTART_MS}
    if request.policy.is_watched:
        own |= {"detection": Detection(**dict(request.detect)), "failover_ms": most_ms}
    rated = (part.measured_by for part in facts.rated)
    for target in dict.fromkeys([*crash_targets(plan), *rated]):
        down = set(targets.stopped_by(target))
        hit = [bool(down & {*path.passes, path.smf}) for path in paths]
        return_ms, lost = RETURN_MS + 2 * most_ms, []
        one_cell = len({path.gnb for path in paths}) == 1
        if all(hit) or target == surprise or (target == "amf" and one_cell):
            is_cut = all(down & set(path.passes) for path in paths)
            lost = [(CRASH_MS if is_cut else return_ms + 1, return_ms + RESTART_MS)]
        elif any(hit) and most_ms:
            lost = [(CRASH_MS, CRASH_MS + most_ms - request.detect.interval_ms / 2)]
        on = [[target] * each for each in hit]
        data = crash_trial(target, on, lost, request.redundancy, return_ms, **own)
        for _ in range(2):
            trial = data.trial.model_copy(update={"name": f"{len(record.trials):04}"})
            record.add(replace(data, trial=trial), purpose="outage", target=target, nodes=[*down])

    def look(names, _):
        down = {node for name in names for node in targets.stopped_by(name)}
        return Look({"arm": any(down.isdisjoint(path.passes) for path in paths)})

    search = Search(facts.parts, facts.promises, look)
    search.run(0)
    return judge_record(record, search)
