"""`verify --advise`: its predictions and its search without a lab, and once with one."""

import json
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

import pytest

from testbed.errors import TestbedError as Failure
from testbed.files.scenario import Scenario, load_scenario
from testbed.lab.start import default_placement
from testbed.roles import STACKS
from testbed.verify import causes_picture, folder
from testbed.verify.designs import changes, words
from testbed.verify.designs.crash_costs import CrashCosts
from testbed.verify.designs.design import Candidate
from testbed.verify.designs.forecast import forecast
from testbed.verify.designs.runner import Advisor
from testbed.verify.designs.scenario_file import scenario_text
from testbed.verify.designs.search import Designs
from testbed.verify.result import DowntimeCause
from tests.browser import assert_readable
from tests.labs import assert_undisturbed, cli, require, scenario_of
from tests.verify.paper_lab import verified

EXAMPLES = Path(__file__).parents[2] / "examples"
RATES = {"machine": {"mtbf_h": 50000, "mttr_h": 4}, "software": {"mtbf_h": 2000, "mttr_s": 30}}
WARD = {"name": "ward", "failure": {"mtbf_h": 100000, "mttr_h": 2}}
COSTS = {"host": 9000, "cell": 15000, "smf": 500, "replica": 200, "link": 3000}


def clinic(keys=(), **request):
    arm = {"name": "arm", "availability": 0.99995, "survival_ms": 100} | request
    core = {"failure": {"default": {"mtbf_h": 4000, "mttr_s": 60}}}
    own = {"failure": RATES, "cells": [WARD], "core": core, "costs": COSTS} | dict(keys)
    return scenario_of(requests=[arm], **own)


def design_of(scenario):
    return Candidate(scenario, default_placement(scenario), STACKS["open5gs"])


def advised(scenario, verify=verified, out=None):
    placement = default_placement(scenario)
    return Advisor(verify, out).advise(scenario, placement, verified(scenario, placement))


@pytest.fixture
def no_reports(monkeypatch):
    """They take most of the time."""
    monkeypatch.setattr(folder, "store", lambda *_: [])


def kinds(prediction):
    return {change.kind for change in prediction.changes}


def every_candidate(scenario):
    """Written out as a user would, with none of the search's code. Each has its cost."""
    for cell, smf, host, policy, interval_ms in product(
        (0, 1), (0, 1), (0, 1), {scenario.requests[0].redundancy, "duplicate"}, (None, 10)
    ):
        keys = scenario.model_dump(mode="json")
        keys["cells"] += [WARD | {"name": "hall"}] * cell
        keys["core"]["smf"] = "per-host" if smf else "shared"
        keys["hosts"] += [keys["hosts"][0] | {"name": "north"}] * host
        keys["requests"][0]["redundancy"] = policy
        keys["requests"][0]["detect"] |= {"interval_ms": interval_ms} if interval_ms else {}
        counts = {"cell": cell, "host": host, "replica": host, "smf": smf * (1 + host)}
        cost = sum(keys["costs"][thing] * count for thing, count in counts.items())
        candidate = Scenario.model_validate(keys)
        where = {"arm": tuple(each.name for each in candidate.hosts)}
        yield cost, candidate, replace(default_placement(candidate), placements=where, cells={})


SLOW = {"redundancy": "standby", "detect": {"interval_ms": 200}}
FRAIL = {"failure": RATES | {"software": {"mtbf_h": 50, "mttr_s": 60}}}


@pytest.mark.parametrize(
    ("scenario", "wanted"),
    [
        (clinic(max_interruptions_per_year=3), {"smfs"}),
        (clinic({"costs": COSTS | {"cell": 100}}, max_interruptions_per_year=3), {"cell"}),
        (clinic(max_interruptions_per_year=1), {"cell", "smfs"}),
        (clinic(), {"cell", "smfs"}),
        (clinic(max_interruptions_per_year=3, **SLOW), {"policy", "smfs"}),
        (clinic(FRAIL, max_interruptions_per_year=4.55), {"smfs"}),
        (clinic(FRAIL, max_interruptions_per_year=0.05), {"cell", "smfs", "replica"}),
    ],
)
def test_it_finds_the_design_that_verifying_every_candidate_finds(scenario, wanted):
    by_cost = sorted(every_candidate(scenario), key=lambda each: each[0])
    least = next(cost for cost, *lab in by_cost if verified(*lab).verdict == "met")
    (tried,) = advised(scenario).tried
    assert (tried.verdict, tried.predicted.cost, kinds(tried.predicted)) == ("met", least, wanted)


@pytest.mark.usefixtures("no_reports")
def test_a_prediction_is_what_the_design_then_gets_and_its_file_gives_that_lab(tmp_path):
    advice = advised(clinic(FRAIL, max_interruptions_per_year=0.05), out=tmp_path)
    again = load_scenario(tmp_path / advice.file)
    assert len(default_placement(again).placements["arm"]) == 3
    assert again.requests[0].availability == 0.99995
    got, said = verified(again, default_placement(again)).requests[0], advice.tried[0].predicted
    assert got.verdict == "met"
    # A lab's upper bounds also hold the states that it has not tried.
    assert got.downtime_min_low <= said.downtime_min_high <= got.downtime_min_high
    assert got.interruptions_low <= said.interruptions_high <= got.interruptions_high


def test_single_changes_are_ranked_by_what_they_save_for_their_cost():
    cell, smf, replica = advised(clinic(max_interruptions_per_year=12)).ranking
    assert [kinds(each) for each in (cell, smf, replica)] == [{"cell"}, {"smfs"}, {"replica"}]
    assert [each.cost for each in (cell, smf, replica)] == [15000, 500, 9200]
    assert cell.saved_min == pytest.approx(8766 * 60 * 2 / 100002, rel=0.01)
    assert smf.saved_interruptions == pytest.approx(8766 / 4000, rel=0.01)


def test_a_scenario_that_is_met_starts_no_further_lab():
    advice = advised(clinic(max_interruptions_per_year=12), verify=None)
    assert not advice.is_needed
    assert not advice.tried


def test_a_tcp_app_gets_a_faster_detect_as_it_cannot_be_duplicated():
    app = {"command": "serve", "port": 80, "protocol": "tcp", "probe": {"get": "/"}}
    advice = advised(clinic(max_interruptions_per_year=5, app=app, **SLOW))
    assert kinds(advice.tried[0].predicted) == {"detect"}
    assert advice.tried[0].verdict == "met"
    assert all("policy" not in kinds(each) for each in advice.ranking)


@pytest.mark.parametrize("failing", [1, 9])
@pytest.mark.usefixtures("no_reports")
def test_it_falls_back_and_writes_only_what_packets_have_shown(failing, tmp_path):
    labs = []

    def verify(scenario, placement):
        labs.append(scenario)
        if len(labs) > failing:
            return verified(scenario, placement)
        if len(labs) == 2:
            raise Failure("no room")
        return verified(scenario, placement, surprise="nrf")

    advice = advised(clinic(max_interruptions_per_year=2.5), verify, tmp_path)
    verdicts = [each.verdict for each in advice.tried]
    assert verdicts == (["missed", "met"] if failing == 1 else ["missed", "inconclusive", "missed"])
    costs = [each.predicted.cost for each in advice.tried]
    assert costs == sorted(costs)
    assert (tmp_path / "advised.yaml").exists() == (failing == 1)
    assert ("as packets have shown" in words.text(advice)) == (failing == 1)


def test_it_says_what_stands_in_the_way():
    zone = {"zones": [{"name": "town", "failure": {"mtbf_h": 1000, "mttr_s": 1}}]}
    scenario = clinic(zone | {"cells": [WARD | {"zone": "town"}]}, max_interruptions_per_year=1)
    advice = advised(scenario, verify=None)
    assert not advice.tried
    assert "where 1 are allowed; the largest cause is town" in words.text(advice)


def test_a_request_that_is_not_placed_gets_the_cell_that_it_lacks():
    scenario = clinic(availability=0.99999, max_interruptions_per_year=12)
    advice = Advisor(verified).advise_unplaced(scenario, default_placement(scenario))
    assert [(kinds(each.predicted), each.verdict) for each in advice.tried] == [({"cell"}, "met")]


def test_a_host_is_added_for_the_one_request_that_takes_it():
    requests = [{"name": "cam", "availability": 0.99}, {"name": "arm", "availability": 0.999999}]
    design = changes.one_more_replica(design_of(scenario_of(requests=requests)), ["cam", "arm"])
    assert [len(design.hosts_of(name)) for name in ("cam", "arm")] == [2, 3]
    assert design.changes[0].text == "one more replica for cam, room for arm, and a host like east"


def test_a_link_under_both_paths_gets_another_beside_it():
    sites = [{"name": name} for name in ("plant", "town")]
    link = {"ends": ["plant", "town"], "delay_ms": 1, "failure": {"mtbf_h": 1000, "mttr_s": 20}}
    keys = {
        "topology": {"sites": sites, "links": [link | {"duct": "river"}]},
        "cells": [WARD | {"site": "plant"}],
        "hosts": [{"name": name, "site": "town"} for name in ("east", "west")],
    }
    (tried,) = advised(clinic(keys, max_interruptions_per_year=5)).tried
    assert (kinds(tried.predicted), tried.predicted.cost) == ({"route"}, 3000)
    assert tried.verdict == "met"


def test_a_change_that_the_scenario_would_refuse_is_no_design():
    design = design_of(clinic(redundancy="core", availability=0.999))
    assert changes.smf_for_each_host(design, ["arm"]) is None


def test_the_search_stops_at_the_first_design_that_should_do():
    own, seen = design_of(scenario := clinic(max_interruptions_per_year=3)), []
    foresee = partial(forecast, measured=CrashCosts(own, verified(scenario, own.placement).record))
    designs = Designs(own, own, lambda design: seen.append(design) or foresee(design))
    first = next(designs.promising())
    assert seen == [own, first]


@pytest.mark.parametrize(
    "file",
    [f for f in sorted(EXAMPLES.rglob("*.yaml")) if "\nhosts:" in f"\n{f.read_text()}"],
    ids=lambda file: file.stem,
)
def test_any_scenario_is_written_whole_and_opens_in_another_folder(file, tmp_path):
    scenario = load_scenario(file)
    text = scenario_text(Candidate(scenario, None, STACKS["builtin"]))
    (tmp_path / "advised.yaml").write_text(text)
    again = load_scenario(tmp_path / "advised.yaml")
    assert again.model_dump(mode="json") == scenario.model_dump(mode="json")


def test_the_report_has_the_advice_and_a_bounded_picture_of_the_causes(tmp_path):
    scenario = clinic(max_interruptions_per_year=1)
    result = verified(scenario, default_placement(scenario))
    result.advice = advised(scenario)
    page = folder.store(result, tmp_path)[-1]
    folder.redraw(tmp_path)
    assert "keeps every promise, as packets have shown" in page.read_text()
    assert_readable(page, tmp_path, figures=2)
    axes = causes_picture.draw(result).axes[0]
    assert {label.get_text() for label in axes.get_yticklabels()} >= {"ward", "smf", "amf"}
    assert axes.patches[1].get_width() == result.requests[0].causes[0].downtime_min
    causes = [DowntimeCause(parts=[f"h{n}"], downtime_min=1, interruptions=1) for n in range(20)]
    result.requests = [result.requests[0].model_copy(update={"causes": causes})] * 500
    assert causes_picture.draw(result).get_figheight() < 20
    assert "the worst 4 of 500" in causes_picture.caption(result)


@pytest.mark.lab
def test_a_slow_failover_is_cured_with_packets(tmp_path):
    require("netns", "builtin")
    arm = {"name": "arm", "survival_ms": 200, "max_interruptions_per_year": 1} | SLOW
    arm["detect"] = {"interval_ms": 100}
    scenario = scenario_of(requests=[arm], availability=0.99995, failure=RATES)
    (file := tmp_path / "slow.yaml").write_text(scenario.model_dump_json(exclude_unset=True))
    pair, out = ("--runtime", "netns", "--stack", "builtin"), tmp_path / "out"
    done = cli("verify", file, "--advise", "--json", "--out", out, "--name", "advise", *pair)
    advice = json.loads(done.stdout)["advice"]
    assert_undisturbed(*advice["obstacles"], *(t for d in advice["tried"] for t in d["findings"]))
    assert done.returncode == 3, done.stderr
    assert advice["ranking"][0]["saved_interruptions"] == pytest.approx(4.55, rel=0.05)
    assert [(d["verdict"], d["predicted"]["cost"]) for d in advice["tried"]] == [("met", 0)]
    assert load_scenario(out / "advised.yaml").requests[0].redundancy == "duplicate"
    assert folder.read_verification(out / "design-1").states_tried
