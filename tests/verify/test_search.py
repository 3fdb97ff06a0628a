"""The search and its bounds, on simulated labs."""

import random
from fractions import Fraction
from itertools import combinations

import pytest

import placement
from measurements.checks.serving import Look
from testbed.files.scenario import load_scenario
from testbed.lab.network import NetworkChanged
from testbed.plan.targets import Targets
from testbed.verify import words
from testbed.verify.probabilities import Part, likeliest_first, probability
from testbed.verify.result import CrashResult
from tests.labs import CLINIC, scenario_of
from tests.verify.simulated import Simulated, placed, random_lab


@pytest.fixture
def clinic():
    return Simulated(load_scenario(CLINIC))


@pytest.fixture
def neighbours():
    scenario = scenario_of(("a", "b", "c"), ("arm", {"name": "cam", "availability": 0.99}))
    return placed(scenario, {"arm": "ab", "cam": "c"})


def assert_holds(lab, results):
    for request, result in results.items():
        value, target = lab.brute_force(request), Fraction(str(result.target))
        bounds = lab.search.evidence[request].bounds
        assert bounds.low <= value <= bounds.high
        assert bounds.high - bounds.low <= max(1 - target, 1 - value) / 1000
        assert result.verdict == ("met" if value >= target else "missed")


def test_states_come_once_each_and_likeliest_first():
    odds = ["0.5", "0.7", "0", "1", "0.01", "0.01", "0.3"]
    parts = [Part(str(n), "host", Fraction(p), frozenset()) for n, p in enumerate(odds)]
    states, weights = zip(*likeliest_first(parts), strict=True)
    assert len(set(states)) == len(states) == 2**5 and sum(weights) == 1
    assert list(weights) == sorted((probability(state, parts) for state in states), reverse=True)


def test_the_two_upf_example(clinic):
    arm = clinic.verify()["arm"]
    assert arm.availability_low <= 0.999975 <= arm.availability_high <= arm.availability_low + 1e-7
    assert (arm.verdict, arm.smallest_cut, arm.single_points) == ("met", ["east", "west"], [])
    served = sum(state.probability for state in clinic.states if state.delivered["arm"])
    assert served == pytest.approx(arm.availability_low, abs=1e-15)


@pytest.mark.parametrize("seed", range(25))
def test_the_bounds_hold_the_brute_force_value_and_that_of_placement(seed):
    lab = random_lab(seed)
    results = lab.verify()
    assert_holds(lab, results)
    for service in lab.plan.services:
        hosts, result = [path.host for path in service.paths], results[service.request]
        planned = placement.availability(lab.scenario.problem(), hosts)
        assert result.availability_low <= planned <= result.availability_high
        assert result.hidden_dependencies == []
        assert not lab.look(result.smallest_cut, ()).served[service.request]
        fewer = combinations([part.name for part in lab.parts], len(result.smallest_cut) - 1)
        assert all(lab.look(names, ()).served[service.request] for names in fewer)


@pytest.mark.parametrize("seed", range(25))
def test_the_bounds_hold_it_too_when_paths_need_nodes_that_the_plan_does_not_know_of(seed):
    lab, draw = random_lab(seed), random.Random(seed)
    nodes = sorted({node for part in lab.parts for node in part.nodes})
    for _ in range(3):
        draw.choice(lab.needs[f"r{draw.randrange(3)}"]).add(draw.choice(nodes))
    assert_holds(lab, lab.verify())


def test_one_replica_that_needs_a_third_host_is_found_though_no_single_failure_shows_it(neighbours):
    neighbours.needs["arm"][0].add("upf-cam-c")
    arm = neighbours.verify()["arm"]
    assert (arm.hidden_dependencies, arm.single_points) == (["upf-cam-c"], [])
    assert arm.availability_low <= 1 - (1 - 0.995**2) * 0.005 <= arm.availability_high < 0.99996


def test_requests_that_share_nothing_are_tried_at_the_same_time():
    hosts = {f"r{n}": (f"a{n}", f"b{n}") for n in range(8)}
    lab = placed(scenario_of([host for pair in hosts.values() for host in pair], hosts), hosts)
    assert {result.verdict for result in lab.verify().values()} == {"met"}
    # Nothing down, each host, both hosts of every request at once, and each path on its own.
    assert len(lab.tried) == 1 + 16 + 1 + 16


@pytest.mark.parametrize(("target", "verdict"), [(0.999975, "met"), (0.99997500001, "missed")])
def test_a_target_on_the_boundary_is_decided_exactly(target, verdict):
    lab = placed(scenario_of(availability=target), {"arm": ("east", "west")})
    assert lab.verify()["arm"].verdict == verdict


def test_the_cloud_is_a_host_with_its_own_availability():
    cloud = {"delay_ms": 5, "availability": 0.9995}
    lab = Simulated(scenario_of([{"name": "a", "cpu": 0}], availability=0.999, cloud=cloud))
    arm = lab.verify()["arm"]
    assert (arm.availability_low, arm.availability_high) == (0.9995, 0.9995)


def test_depth_tries_every_combination_and_watches_every_request(neighbours):
    neighbours.verify(depth=2)
    listed = {frozenset(s.failed) for s in neighbours.states if len(s.delivered) == 2}
    tried = [neighbours.down(names) for names in neighbours.tried]
    for pair in combinations([part.name for part in neighbours.parts], 2):
        assert frozenset(pair) in listed and neighbours.down(pair) in tried


def test_faults_that_have_no_effect_give_no_met(clinic):
    arm = clinic.verify(look=lambda names, expected: Look({"arm": True}))["arm"]
    assert arm.verdict == "inconclusive" and "all of its paths were failed" in arm.reason


def test_a_loss_that_does_not_repeat_lowers_the_lower_bound_only(clinic):
    def look(names, expected):
        seen = clinic.look(names, expected)
        return Look({"arm": False}) if clinic.tried[-1:] == clinic.tried[1:] == [{"east"}] else seen

    arm = clinic.verify(look=look)["arm"]
    assert arm.verdict == "inconclusive"
    assert arm.availability_low < 0.9951 and arm.availability_high >= 0.999975


@pytest.mark.parametrize("states", range(8))
def test_a_lab_that_breaks_on_the_way_gives_no_met_and_no_false_bound(neighbours, states):
    neighbours.needs["arm"][0].add("upf-cam-c")

    def look(names, expected):
        if len(neighbours.tried) == states:
            raise NetworkChanged("it broke")
        return neighbours.look(names, expected)

    arm = neighbours.verify(look=look)["arm"]
    assert (arm.verdict, arm.reason) == ("inconclusive", "it broke")
    assert arm.availability_low <= neighbours.brute_force("arm") <= arm.availability_high


def crash_of(lab, target, outage_ms, gap_ms=2):
    return CrashResult(
        target=target,
        nodes=[node.name for node in Targets(lab.plan)[target].nodes],
        outage_ms=dict.fromkeys(lab.needs, outage_ms),
        outage_bounds_ms=dict.fromkeys(lab.needs, (max(outage_ms - gap_ms, 0), outage_ms + gap_ms)),
        interrupted=list(lab.needs) * (outage_ms > 100),
        restarted=[],
    )


def test_a_node_without_a_probability_is_named_beside_the_verdict(clinic):
    arm = clinic.verify(crashes=[crash_of(clinic, "gnb", 900)])["arm"]
    assert (arm.verdict, arm.single_points, arm.longest_outage_ms) == ("met", ["gnb"], 900)
    assert words.sentence(arm).startswith("met: availability of arm: its lower bound reaches")
    assert "it stops when east and west fail together; gnb also" in words.sentence(arm)


@pytest.mark.parametrize(("survival_ms", "verdict"), [(None, "inconclusive"), (100, "missed")])
def test_a_hosts_crash_that_interrupts_it_is_never_met(clinic, survival_ms, verdict):
    arm = clinic.verify(crashes=[crash_of(clinic, "east", 900)], survival_ms=survival_ms)["arm"]
    assert arm.verdict == verdict and "east" in arm.reason


def test_nor_is_the_crash_of_a_host_that_is_on_none_of_its_paths(neighbours):
    found = neighbours.verify(crashes=[crash_of(neighbours, "c", 900)])
    assert (found["arm"].verdict, found["arm"].uncounted) == ("inconclusive", [])
    assert found["cam"].verdict == "met"  # its only host: the bounds count that as downtime


@pytest.mark.parametrize("target", ["a", "gnb-hall"])
def test_nor_is_the_crash_of_a_node_that_only_its_zone_gives_a_probability(target):
    hosts = [{"name": "a", "zone": "north"}, "b"]
    scenario = scenario_of(
        hosts,
        zones=[{"name": "north", "failure": 0.001}],
        cells=[{"name": "hall", "zone": "north"}, {"name": "yard"}],
        failure={"software": 0, "machine": 0},
    )
    lab = placed(scenario, {"arm": "ab"})
    assert lab.verify()["arm"].verdict == "met"
    assert lab.verify(crashes=[crash_of(lab, target, 900)])["arm"].verdict == "inconclusive"


@pytest.mark.parametrize(
    ("outage_ms", "gap_ms", "verdict"),
    [(40, 2, "met"), (40, 33, "inconclusive"), (0, 60, "inconclusive"), (60, 2, "missed")],
)
def test_a_survival_time_is_met_only_if_the_questions_resolve_it(
    clinic, outage_ms, gap_ms, verdict
):
    crashes = [crash_of(clinic, "east", outage_ms, gap_ms)]
    assert clinic.verify(crashes=crashes, survival_ms=50)["arm"].verdict == verdict


def test_under_core_the_bounds_span_silent_failures_and_crashes(clinic):
    del clinic.needs["arm"][1]
    arm = clinic.verify(redundancy="core")["arm"]
    assert arm.verdict == "inconclusive" and "does not notice" in arm.reason
    assert arm.availability_low == pytest.approx(0.995**2)  # the session may be on either UPF
    assert 0.999975 <= arm.availability_high < 0.99998
    crashes = [crash_of(clinic, "east", 12_000)]
    arm = clinic.verify(crashes=crashes, redundancy="core", survival_ms=50)["arm"]
    assert arm.verdict == "missed"


def test_one_lucky_failover_does_not_meet_a_survival_time(clinic):
    crashes = [crash_of(clinic, "east", 32)]
    arm = clinic.verify(crashes=crashes, redundancy="standby", survival_ms=35, failover_ms=40)
    assert arm["arm"].verdict == "inconclusive" and "`detect`" in arm["arm"].advice[0]


def test_a_shared_zone_is_a_single_point_with_its_advice():
    hosts = [{"name": name, "zone": "mall"} for name in "ab"]
    lab = placed(scenario_of(hosts, zones=[{"name": "mall", "failure": 0.001}]), {"arm": "ab"})
    arm = lab.verify()["arm"]
    assert (arm.verdict, arm.single_points, arm.uncounted) == ("missed", ["mall"], [])
    assert "outside zone mall" in arm.advice[0]
