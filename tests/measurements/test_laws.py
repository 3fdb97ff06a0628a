"""The six laws of the judge over seeded, made-up records. Each must fail without its rule."""

import random
from dataclasses import replace

import numpy as np
import pytest

from measurements import analysis, results
from measurements.analysis import analyse
from measurements.checks import availability, single_points
from measurements.checks.machine import spoilt_by_machine
from measurements.checks.serving import look_at
from measurements.metrics import harm
from measurements.metrics.strain import Strain
from measurements.record.faults import Switch
from measurements.record.model import ArmRecord, Health, Promise, Run
from measurements.record.packets import NEVER, Packets
from measurements.record.traits import Kind
from measurements.results import collect
from testbed.verify import verdicts, words
from testbed.verify.record import Facts, Record, Setting
from testbed.verify.replay import judge_record
from tests.labs import scenario_of
from tests.measurements.conftest import _trial
from tests.verify.made_up import CRASH_MS, MS, RETURN_MS, crash_trial
from tests.verify.simulated import placed

SEEDS = range(12)


def campaign(draw, slots=400, share=0.1, target=0.99, scale=20, **record):
    """One path that is down 0.5% of the time, at 20 times that."""
    down = [0, *(draw.random() < share for _ in range(slots - 2)), 0]
    promise = Promise(
        target=target, predicted=0.995, scale=scale, predicted_at_scale=1 - 0.005 * scale
    )
    return _trial(down, record={"promise": promise, "survival_ms": 100} | record)


def with_packets(data, **columns):
    return replace(data, packets={"arm": replace(data.packets["arm"], **columns)})


def losing(data, which):
    own = data.packets["arm"]
    return with_packets(
        data, received_ns=np.where(which, NEVER, own.received_ns), copies=own.copies * ~which
    )


def delaying(data, which, by_ms):
    own = data.packets["arm"]
    return with_packets(data, received_ns=own.received_ns + (which & own.delivered) * by_ms * MS)


def changed(data, **keys):
    return replace(data, trial=data.trial.model_copy(update=keys))


def stretch(data, draw, length):
    start = draw.randrange(50, len(seq := data.packets["arm"].seq) - length - 50)
    return (start <= seq) & (seq < start + length), (start * MS, (start + length) * MS)


def judged(data, requests=(), wanted=None):
    scenario = {"requests": [{"name": "arm", "availability": 0.99}, *requests]}
    arm = ArmRecord(name="", scenario=scenario, placement={"placements": {"arm": ["a"]}})
    run = Run(
        **dict.fromkeys(("name", "started", "runtime", "stack"), ""),
        **{"status": "complete", "seed": 0, "scenario": {}, "placement": {}},
        campaign={"requests": wanted},
        arms=(arm,),
        trials=("t1",),
    )
    return collect(run, [analyse(data)])


def outcomes(data):
    return {each.promise: each.verdict for each in judged(data).all_verdicts}


def verified(hosts, tries, survival_ms, policy="standby"):
    """`tries` has, for each crash, what `crash_trial` takes for each of its tries."""
    lab = placed(scenario_of(availability=0.99), {"arm": hosts})
    lab.verify()
    setting = Setting(redundancy=policy, survival_ms=survival_ms)
    own = {"scenario": "", "runtime": "", "stack": "", "depth": 0, "rejected": {}}
    record = Record(Facts(**own, parts=lab.parts, promises=lab.promises, settings={"arm": setting}))
    for target, each in tries.items():
        for keys in each:
            paths = [(host, "ue") for host in hosts]
            data = crash_trial(target, paths, policy=policy, survival_ms=survival_ms, **keys)
            nodes = [f"upf-arm-{target}" if target in hosts else target]
            record.add(
                changed(data, name=f"{len(record.trials)}"),
                purpose="outage",
                target=target,
                nodes=nodes,
            )
    return judge_record(record, lab.search).requests[0]


def failover(ms):
    return {"lost_ms": [(CRASH_MS, CRASH_MS + ms)]}


def worse_is_never_better(draw):
    data = campaign(draw, share=draw.choice([0.1, 0.3, 0.6]))
    before = outcomes(data)
    for length in (1, draw.randrange(2, 300)):
        after = outcomes(losing(data, stretch(data, draw, length)[0]))
        assert not any(was == "missed" and after[key] == "met" for key, was in before.items())
    survival_ms, took_ms = draw.choice([10, 20]), draw.randrange(30, 40)
    two = verified(("east", "west"), {"east": [failover(took_ms)] * 2}, survival_ms)
    assert two.verdict == "missed" and two.single_points == [] and f"{took_ms} ms" in two.reason
    slower = verified(
        ("east", "west"), {"east": [failover(took_ms + draw.randrange(400))] * 2}, survival_ms
    )
    alone = verified(
        ("east",), {"east": [failover(RETURN_MS + draw.randrange(900))] * 2}, survival_ms
    )
    assert slower.verdict == alone.verdict == "missed"


def a_met_was_earned(draw):
    assert outcomes(campaign(draw, slots=1500))["availability"] == "met"
    slot_ns = draw.randrange(500, 4000) * MS
    few = changed(campaign(draw, share=0.002), fault="crash", memory_ns=slot_ns)
    assert analyse(few).requests[0].samples <= max(4000 * MS / slot_ns, 1)
    harmless = Kind(name="new", effect="degrades", delays=draw.random() < 0.5)
    unearned = [
        few,
        campaign(draw, share=0),
        campaign(draw, share=draw.uniform(0.1, 0.97), scale=draw.randrange(100, 190)),
        changed(campaign(draw), fault="new", kinds=(harmless,)),
    ]
    for data in unearned:
        found = judged(data)
        assert "met" not in [each.verdict for each in found.verdicts] and found.exit_code


def every_promise_gets_its_verdict(draw):
    others = [
        {"name": f"r{n}", "availability": 0.9}
        | draw.choice([{}, {"survival_ms": 5}, {"max_interruptions_per_year": 0}])
        for n in range(draw.randint(1, 4))
    ]
    data = campaign(draw)
    found = judged(data, others)
    promised = {("arm", "availability"), ("arm", "survival")}
    for each in others:
        second = "survival" if "survival_ms" in each else "interruptions" * (len(each) > 2)
        promised |= {(each["name"], promise) for promise in ("availability", second) if promise}
    assert sorted((each.request, each.promise) for each in found.all_verdicts) == sorted(promised)
    assert {v.verdict for v in found.all_verdicts if v.request != "arm"} == {"missed"}
    assert found.exit_code == 3
    assert {each.request for each in judged(data, others, wanted=["arm"]).all_verdicts} == {"arm"}


def late_is_lost(draw):
    data = campaign(draw, deadline_ms=draw.randrange(5, 20))
    which, _ = stretch(data, draw, draw.randrange(150, 1500))
    late, lost = judged(delaying(data, which, draw.randrange(20, 200))), judged(losing(data, which))
    assert [(v.verdict, v.reason) for v in late.all_verdicts] == [
        (v.verdict, v.reason) for v in lost.all_verdicts
    ]
    assert late.summary["longest_outage_ms"][0] == late.survival[0].longest_outage_ms >= which.sum()
    assert late.summary["pdr"][0] == judged(data).summary["pdr"][0] > lost.summary["pdr"][0]
    slow = crash_trial("a", ["a"], [], trips_ms=draw.randrange(11, 900), deadline_ms=10)
    assert look_at(slow).served == {"arm": False}


def the_lab_is_not_the_network(draw):
    data = campaign(draw, target=0.994, deadline_ms=10)
    which, (start_ns, end_ns) = stretch(data, draw, draw.randrange(150, 240))
    own = data.packets["arm"]
    held_ns = np.where(which & own.delivered, end_ns + 3 * MS, own.received_ns)
    strain = {draw.choice(["stalls", "full"]): ((start_ns, end_ns),)}
    stalled = changed(with_packets(data, received_ns=held_ns), health=Health(**strain))
    overflowed = changed(losing(data, which), health=Health(dropped={"gnb": int(which.sum())}))
    for spoilt in (stalled, overflowed):
        assert set(outcomes(spoilt).values()) == {"inconclusive"}
        assert all("machine" in each.reason for each in judged(spoilt).all_verdicts)
        assert "machine" in spoilt_by_machine(analyse(spoilt))
    # Full cores alone lose no packet.
    dropped = changed(losing(data, which), health=Health(full=((0, 4000 * MS),)))
    assert outcomes(dropped)["survival"] == "missed" and not spoilt_by_machine(analyse(dropped))

    full = Health(full=((-MS, 2000 * MS),))
    assert look_at(crash_trial("a", ["b"], [], trips_ms=14, health=full, deadline_ms=10)).is_spoilt
    far = crash_trial("a", ["b"], [], trips_ms=14, health=full, deadline_ms=10, planned_ms=12)
    assert (look_at(far).served, look_at(far).doubts) == ({"arm": False}, {})

    lasted_ms = draw.randrange(40, 200)
    stall = Health(stalls=((CRASH_MS * MS, (CRASH_MS + lasted_ms) * MS),))
    busy = verified(
        ("east", "west"), {"nrf": [failover(lasted_ms) | {"health": stall}] * 3}, 30, "duplicate"
    )
    assert (busy.single_points, busy.verdict) == ([], "inconclusive") and "machine" in busy.reason
    once = verified(
        ("east", "west"), {"nrf": [failover(lasted_ms), failover(0), failover(0)]}, 30, "duplicate"
    )
    assert (once.single_points, once.verdict) == ([], "inconclusive")
    twice = verified(("east", "west"), {"nrf": [failover(lasted_ms)] * 2}, 30, "duplicate")
    assert (twice.single_points, twice.verdict) == (["nrf"], "missed")


def help_is_declared(draw):
    data, at_ns = campaign(draw), draw.randrange(100, 3000) * MS
    restart = [
        Switch("upf", "restart", *each)
        for each in (("down", at_ns, at_ns), ("up", at_ns + MS, at_ns + MS))
    ]
    found = judged(replace(data, faults=data.faults + restart))
    assert found.summary["restarted"][0] == "upf"
    assert all("restarted upf" in each.sentence for each in found.all_verdicts)
    assert not any(each.restarted for each in judged(data).all_verdicts)
    helped = {"lost_ms": [(RETURN_MS, RETURN_MS + draw.randrange(100, 900))], "restarted": ["ue"]}
    arm = verified(("east", "west"), {"smf": [helped] * 2}, 30)
    assert "restarted ue" in arm.reasons["survival"] and "restarted ue" in words.details(arm)[-1]


def only_survived_crashes(request, setting, doubts, crashes, _, survival=verdicts._survival):
    kept = [crash for crash in crashes if request not in crash.interrupted]
    return survival(request, setting, doubts, kept, []) if kept else ("met", "")


WITHOUT_A_RULE = [
    (worse_is_never_better, verdicts, "_survival", only_survived_crashes),
    (a_met_was_earned, analysis, "_samples", lambda _, request, *__: (request.sent,) * 2),
    (a_met_was_earned, availability, "_unearned", lambda *_: ""),
    (a_met_was_earned, availability, "cannot_judge", lambda _: ""),
    (every_promise_gets_its_verdict, results, "judge_unplaced", lambda *_: []),
    (late_is_lost, Packets, "within", lambda packets, _: packets),
    (the_lab_is_not_the_network, harm, "strain_of", lambda *_: Strain()),
    (
        the_lab_is_not_the_network,
        single_points.Effect,
        "is_single_point",
        property(lambda effect: effect.attempts[0].is_stopped),
    ),
    (help_is_declared, analysis, "_restarted", lambda *_: []),
]
LAWS = list(dict.fromkeys(law for law, *_ in WITHOUT_A_RULE))


@pytest.mark.parametrize("law", LAWS)
def test_the_law_holds(law):
    for seed in SEEDS:
        law(random.Random(seed))


@pytest.mark.parametrize(
    ("law", "owner", "rule", "stand_in"), WITHOUT_A_RULE, ids=[each[2] for each in WITHOUT_A_RULE]
)
def test_the_law_fails_without_its_rule(law, owner, rule, stand_in, monkeypatch):
    monkeypatch.setattr(owner, rule, stand_in)
    with pytest.raises(AssertionError):
        test_the_law_holds(law)
