"""The yearly bounds, against an independent event simulation and a fault-tree tool."""

import random
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest

from measurements.checks.single_points import attempts_in
from measurements.record.packets import COLUMNS, Packets
from testbed.files.rates import rate_of
from testbed.plan.failures import failures_of, given_failures
from testbed.plan.targets import Targets
from testbed.verify import words
from testbed.verify.downtime import YEAR_S
from testbed.verify.parts import rated_parts
from testbed.verify.record import RatedPart, Setting
from testbed.verify.verdicts import judge
from testbed.verify.yearly import Tries, yearly_of
from tests.labs import scenario_of
from tests.verify.made_up import CRASH_MS, RETURN_MS, crash_trial
from tests.verify.simulated import placed

FAILOVER_S = {"duplicate": 0, "standby": 0.035, "core": 0.4}


def rate(mtbf_s, mttr_s):
    return {"mtbf_h": mtbf_s / 3600, "mttr_s": mttr_s}


class World:
    """A lab with one request, and how long each of its outages truly takes."""

    def __init__(self, scenario, hosts, recovery_s=1.0, smf=None, restart_s=0.5):
        self.lab, self.request = placed(scenario, {"arm": hosts}), scenario.requests[0]
        self.recovery_s, self.restart_s, self.policy = (
            recovery_s,
            restart_s,
            self.request.redundancy,
        )
        targets = Targets(self.lab.plan)
        self.holds = {
            name: set(targets.stopped_by(name)) for name in failures_of(scenario, targets)
        }
        self.paths = [
            {name for name, nodes in self.holds.items() if nodes & set(path.passes)}
            for path in self.lab.plan.services[0].paths
        ]
        rates = {name: rate_of(each) for name, each in given_failures(scenario, targets).items()}
        self.rates = {name: (3600 * r.up_h, 3600 * r.down_h) for name, r in rates.items() if r}
        self.parts = rated_parts(scenario, self.lab.plan, 0)
        if smf:  # a lab without packets has no core
            self.rates["smf"], cycle_s = smf, sum(smf)
            own = {"share": smf[1] / cycle_s, "per_year": YEAR_S / cycle_s, "mttr_s": smf[1]}
            self.parts.append(RatedPart(name="smf", measured_by="smf", **own))

    def tries(self, name):
        back_ms, hit = 1000 * self.recovery_s, [name in path for path in self.paths]
        if name == "smf":
            lost_ms = [(RETURN_MS + 10, RETURN_MS + 10 + 1000 * self.restart_s)]
        elif all(hit):
            lost_ms = [(CRASH_MS, RETURN_MS + back_ms)]
        else:
            lost_ms = [(CRASH_MS, CRASH_MS + 1000 * FAILOVER_S[self.policy])] * any(hit)
        paths = [(*path, "ue") for path in self.paths]
        own = {"survival_ms": self.request.survival_ms, "restarted": ["ue"] * (name == "smf")}
        data = crash_trial(name, paths, lost_ms, self.policy, back_ms=back_ms, **own)
        return Tries([attempts_in(data)["arm"]] * 3)

    def verify(self, **more):
        self.lab.verify(redundancy=self.policy)
        setting = Setting(
            moved_by_core=self.policy == "core",
            survival_ms=self.request.survival_ms,
            failover_ms=40 * (self.policy == "standby"),
            most_interruptions=self.request.max_interruptions_per_year,
        )
        tries = {part.name: self.tries(part.name) for part in self.parts} | more
        evidence = self.lab.search.evidence["arm"]
        return judge(evidence, setting, [], yearly_of(evidence, setting, self.parts, tries))

    def simulate(self, draw, span_s, is_fixed):
        """Minutes of downtime and interruptions a year, in one stretch of time."""
        events, outages = [], []
        for name, (mtbf_s, mttr_s) in self.rates.items():
            at_s = -5 * (mtbf_s + mttr_s)
            while (at_s := at_s + draw.expovariate(1 / mtbf_s)) < span_s:
                back_s = at_s + (mttr_s if is_fixed else draw.expovariate(1 / mttr_s))
                if name == "smf":
                    outages.append((back_s, back_s + self.restart_s))
                hit = [n for n, path in enumerate(self.paths) if name in path]
                events += [(at_s, hit, 1), (back_s + self.recovery_s, hit, -1)]
                at_s = back_s
        events.sort()
        down, active, since_s, moves_s = [0] * len(self.paths), 0, None, None
        for at_s, hit, step in events:
            if moves_s is not None and moves_s <= at_s and 0 in down:
                turn = [(active + n) % len(down) for n in range(1, len(down))]
                active = next(n for n in turn if not down[n])
                outages.append((since_s, moves_s))
                since_s = moves_s = None
            for path in hit:
                down[path] += step
            is_out = all(down) if self.policy == "duplicate" else down[active] > 0
            if is_out and since_s is None:
                since_s = at_s
                moves_s = None if self.policy == "duplicate" else at_s + FAILOVER_S[self.policy]
            elif not is_out and since_s is not None:
                outages.append((since_s, at_s))
                since_s = moves_s = None
            elif moves_s is not None:
                moves_s = max(moves_s, at_s)
        joined = []
        for start_s, end_s in sorted(outages):
            if joined and start_s <= joined[-1][1]:
                joined[-1][1] = max(joined[-1][1], end_s)
            else:
                joined.append([start_s, end_s])
        survival_s = (self.request.survival_ms or 0) / 1000
        costs_s = [b - a - survival_s for a, b in joined if 0 <= a < span_s and b - a > survival_s]
        return sum(costs_s) / 60 * YEAR_S / span_s, len(costs_s) * YEAR_S / span_s


def random_world(seed):
    draw = random.Random(seed)

    def failure():
        return draw.choice([0, *[rate(draw.uniform(300, 3000), draw.choice([0.3, 5, 40]))] * 3])

    policy = draw.choice(list(FAILOVER_S))
    places = [None, "z"]
    hosts = [
        {
            "name": name,
            "zone": draw.choice(places),
            "failure": {"software": failure(), "machine": failure()},
        }
        for name in "abc"
    ]
    hosts[0]["failure"]["machine"] = rate(1000, 10)
    cells = [
        {"name": f"c{n}", "failure": failure(), "zone": draw.choice(places)}
        for n in range(draw.randint(1, 2))
    ]
    request = {
        "name": "arm",
        "availability": 0.99,
        "redundancy": policy,
        "survival_ms": draw.choice([None, 20, 100, 2000]),
    }
    if policy != "core" and draw.random() < 0.4:
        request |= {
            "app": {"port": 7, "failure": failure()},
            "functions": [{"function": "FW", "failure": failure()}],
            "cpu": None,
            "ram_gb": None,
        }
    keys = {"zones": [{"name": "z", "failure": failure()}], "cells": cells}
    if draw.random() < 0.4:
        links = [
            {
                "ends": list(ends),
                "delay_ms": 0.1,
                "failure": failure(),
                "duct": draw.choice([None, "river"]),
            }
            for ends in ("PM", "MA", "MB", "PC")
        ]
        links[1]["duct"] = "river"
        sites, ducts = (
            [{"name": name} for name in "PMABC"],
            [{"name": "river", "failure": failure()}],
        )
        keys["topology"] = {"sites": sites, "links": links, "ducts": ducts}
        for each in (*hosts, *cells):
            each["site"] = each["name"].upper() if each in hosts else "P"
    scenario = scenario_of(hosts, [request], **keys)
    smf = draw.choice([None, (draw.uniform(500, 2000), 30)])
    return World(scenario, "abc"[: draw.randint(1, 3)], draw.choice([0.05, 0.5, 2]), smf)


@pytest.mark.parametrize("first", range(0, 200, 25))
def test_the_bounds_hold_what_an_event_simulation_counts(first):
    widths = []
    for seed in range(first, first + 25):
        world = random_world(seed)
        arm, draw = world.verify(), random.Random(seed)
        runs = np.array([world.simulate(draw, 40_000, seed % 2) for _ in range(12)])
        bounds = [
            (arm.downtime_min_low, arm.downtime_min_high),
            (arm.interruptions_low, arm.interruptions_high),
        ]
        # The simulation's own scatter, and the cost of a few outages that it may not have drawn.
        slack = 5 * runs.std(axis=0, ddof=1) / 12**0.5 + np.array([1, 6]) * YEAR_S / 480_000
        for (low, high), found, margin in zip(bounds, runs.mean(axis=0), slack, strict=True):
            assert low - margin <= found <= high + margin, seed
        if world.policy != "core" and arm.downtime_min_low > 100:
            widths.append(arm.downtime_min_high / arm.downtime_min_low)
    assert np.median(widths) < 1.25  # bounds from 0 to a year would hold anything


@pytest.mark.skipif(not shutil.which("scram"), reason="SCRAM is not installed")
@pytest.mark.parametrize("seed", range(20))
def test_the_steady_state_is_that_of_the_fault_tree(seed, tmp_path):
    world = random_world(seed)
    names = {name: f"e{n}" for n, name in enumerate(world.holds)}
    shares = {name: mttr / (mtbf + mttr) for name, (mtbf, mttr) in world.rates.items()}

    def gate(name, sort, inputs):
        body = "".join(inputs) if len(inputs) == 1 else f"<{sort}>{''.join(inputs)}</{sort}>"
        return f'<define-gate name="{name}">{body}</define-gate>'

    gates = [
        gate(f"p{n}", "or", [f'<basic-event name="{names[p]}"/>' for p in path])
        for n, path in enumerate(world.paths)
    ]
    top = gate("top", "and", [f'<gate name="p{n}"/>' for n in range(len(gates))])
    events = [
        f'<define-basic-event name="{e}"><float value="{shares.get(n, 0)}"/></define-basic-event>'
        for n, e in names.items()
    ]
    tree = f'<define-fault-tree name="arm">{top}{"".join(gates + events)}</define-fault-tree>'
    (tmp_path / "tree.xml").write_text(f"<opsa-mef>{tree}</opsa-mef>")
    report = subprocess.check_output(
        ["scram", "--bdd", "--probability", "true", tmp_path / "tree.xml"],
        stderr=subprocess.DEVNULL,
    )
    down = float(ElementTree.fromstring(report).find(".//sum-of-products").get("probability"))
    world.policy = "duplicate"
    arm = world.verify()
    assert 1 - arm.steady_high <= down * (1 + 1e-5) and down * (1 - 1e-5) <= 1 - arm.steady_low
    assert arm.steady_high - arm.steady_low <= 0.001 * max(down, 0.01)


def two_hosts(failure, smf=None, **request):
    hosts = [{"name": name, "failure": failure} for name in "ab"]
    return World(
        scenario_of(hosts, [{"name": "arm", "availability": 0.99999} | request]), "ab", smf=smf
    )


def test_failovers_count_once_there_are_rates():
    often = rate(600, 0.2)
    assert two_hosts(often).verify().verdict == "met"
    slow = two_hosts(often, redundancy="standby").verify()
    assert slow.verdict == "missed" and slow.steady_low > slow.target
    assert slow.interruptions_low <= YEAR_S / 600 * 1.01 < slow.interruptions_high * 1.02
    assert words.sentence(slow).startswith("missed: availability of arm: ")


def test_an_smf_that_is_down_for_an_hour_costs_its_restart():
    arm = two_hosts(
        rate(1e9, 1), smf=(YEAR_S / 2 - 3600, 3600), max_interruptions_per_year=1
    ).verify()
    assert arm.downtime_min_low <= 2 * 0.5 / 60 <= arm.downtime_min_high < 1.05 / 60
    assert arm.causes[0].parts == ["smf"] and arm.causes[0].interruptions == pytest.approx(2)
    assert arm.verdicts == {"availability": "met", "interruptions": "missed"}
    [varied, *_] = arm.sensitivity
    assert (varied.downtime_min_low, varied.downtime_min_high) == pytest.approx(
        (0.5 / 60, 2 / 60), rel=0.03
    )


def test_harm_that_comes_late_counts_for_the_whole_repair():
    world = two_hosts(rate(1e9, 1), smf=(YEAR_S - 3600, 3600))
    world.parts[-1] = world.parts[-1].model_copy(update={"outlasts_timers": True})
    late = attempts_in(crash_trial("smf", world.paths, [(15_000, 21_000)], return_ms=20_000))["arm"]
    arm = world.verify(smf=Tries(world.tries("smf").short, [late] * 2))
    assert arm.verdict == "missed" and arm.downtime_min_low == pytest.approx(59.8, abs=0.1)


def test_what_was_not_measured_is_never_met():
    arm = two_hosts(rate(1e9, 1), smf=(YEAR_S, 60)).verify(smf=Tries())
    assert arm.verdict == "inconclusive" and arm.downtime_min_high == YEAR_S / 60


def test_a_part_with_only_a_probability_says_for_how_many_failures_it_holds():
    world = two_hosts(0.001, smf=(YEAR_S, 60), redundancy="standby", max_interruptions_per_year=5)
    arm = world.verify()
    assert arm.verdicts == {"availability": "met", "interruptions": "met"}
    assert "up to 3 failures a year of a and b" in arm.reasons["interruptions"]
    assert two_hosts(0.001, max_interruptions_per_year=5).verify().verdict == "inconclusive"


def tries_of(world, name, lost_ms, policy="duplicate", **more):
    return [attempts_in(crash_trial(name, world.paths, lost_ms, policy, **more))["arm"]] * 3


def test_hosts_with_only_a_probability_limit_the_promise_of_interruptions():
    arm = two_hosts(0.003, smf=(2 * YEAR_S, 60), max_interruptions_per_year=1).verify()
    assert "up to 166 failures a year of a and b" in arm.reasons["interruptions"]


def test_an_outage_at_a_hosts_return_counts_whichever_path_is_in_use():
    world = two_hosts(rate(YEAR_S / 1200, 1), redundancy="standby")
    tries = {n: Tries(tries_of(world, n, [(100, 135), (650, 800)], "standby")) for n in "ab"}
    assert world.verify(**tries).downtime_min_high >= 1200 * (0.035 + 2 * 0.15) / 60


def test_a_clean_long_outage_does_not_erase_what_the_short_ones_showed():
    world = two_hosts(rate(YEAR_S / 2, 4 * 3600))
    world.parts = [part.model_copy(update={"outlasts_timers": True}) for part in world.parts]
    clean = tries_of(world, "a", [], return_ms=20_000)
    arm = world.verify(a=Tries(clean, clean), b=Tries(tries_of(world, "b", [(100, 700)]), clean))
    assert arm.downtime_min_high > 470
    assert world.verify().downtime_min_high == YEAR_S / 60  # never held down for long


def test_outages_that_recur_while_a_part_is_down_count_until_its_repair():
    world = two_hosts(rate(1e9, 1), smf=(YEAR_S / 2, 8 * 3600))
    lost_ms = [(at, at + 200) for at in range(2500, 20_000, 2500)]
    arm = world.verify(smf=Tries(tries_of(world, "smf", lost_ms, return_ms=20_000)))
    assert arm.verdict == "inconclusive" and arm.downtime_min_high > 65


def test_a_glitch_at_the_return_is_not_taken_for_the_whole_repair():
    world = two_hosts(rate(YEAR_S / 2, 4 * 3600))
    assert world.verify(a=Tries(tries_of(world, "a", [(598, 602)]))).verdict == "met"


def test_a_pause_in_the_questions_widens_the_upper_bound():
    world = two_hosts(rate(1e9, 1), smf=(YEAR_S / 1000, 1))
    data = crash_trial("smf", world.paths, [(610, 1110)])
    own = data.packets["arm"]
    kept = (own.seq < 605) | (own.seq >= 1000)
    data.packets["arm"] = Packets(*(getattr(own, column)[kept] for column in COLUMNS))
    assert world.verify(smf=Tries([attempts_in(data)["arm"]])).downtime_min_high > 8.3
