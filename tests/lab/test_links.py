"""Links and ducts as targets, under real packets."""

import json
from dataclasses import replace
from fractions import Fraction

import pytest

from placement import place
from testbed.errors import InputError
from testbed.lab import Choice, start_lab
from testbed.lab.faults import fail, heal
from testbed.lab.player import Player
from testbed.plan.faults import Event, Impairment
from testbed.verify.runner import verify
from tests.labs import assert_conclusive, cli, require, rows, running_lab, scenario_of

pytestmark = pytest.mark.lab


def link(a, b, failure=0.001, **more):
    return {"ends": [a, b], "delay_ms": 0.1, "failure": failure, **more}


def sited(*names):
    return [{"name": name.lower(), "site": name} for name in names]


def topology(*links, **more):
    sites = dict.fromkeys(end for each in links for end in each["ends"])
    return {"sites": [{"name": site} for site in sites], "links": links, **more}


@pytest.fixture(scope="module")
def lab():
    """Two cells reach the one UPF of each of two hosts. Only q's routes have a link in common."""
    links = [link("P", "X", duct="river"), link("P", "Y"), link("Q", "Hub", 0.01)]
    links += [link("Hub", "X", duct="river"), link("Hub", "Y")]
    requests = [{"name": "one", "cells": ["p"]}, {"name": "two", "cells": ["q"]}]
    scenario = scenario_of(
        sited("X", "Y"), requests, 0.9999, cells=sited("P", "Q"), upfs="shared",
        topology=topology(*links, ducts=[{"name": "river", "failure": 0.002}]),
    )  # fmt: skip
    both = {"one": ("x", "y"), "two": ("x", "y")}
    placement = replace(place(scenario.problem()), placements=both, cells={}, rejected={})
    require("netns", "builtin")
    lab = start_lab(scenario, placement, name="linked", choice=Choice("netns", "builtin"))
    yield lab
    lab.down()


def silent(lab):
    quiet = lab.silent_paths()
    return {(s.request, p.host) for s in lab.plan.services for p in s.paths if p in quiet}


@pytest.mark.parametrize(
    ("target", "cut"),
    [
        ("P-X", {("one", "x")}),
        ("Hub-Q", {("two", "x"), ("two", "y")}),
        ("river", {("one", "x"), ("two", "x")}),
    ],
)
def test_a_link_takes_down_every_path_over_it_and_no_other(lab, target, cut):
    fail(lab, target)
    assert silent(lab) == cut
    assert len(heal(lab, target).healed) == 1
    assert not silent(lab)


def test_a_route_stays_cut_while_any_fault_is_on_it(lab):
    fail(lab, "P-X")
    cut = Impairment(kind="link")
    with Player(lab) as player:
        player.prepare([Event(0, "river", cut, "down"), Event(0, "P-Y", cut, "down")])
        player.start(0)
        player.wait()
        fail(lab, "P-X", cut)
        assert silent(lab) == {("one", "x"), ("one", "y"), ("two", "x")}
        player.finish()
    assert silent(lab) == {("one", "x")}
    assert [fault.target for fault in heal(lab, "river").healed] == ["P-X", "P-X"]
    assert not silent(lab)
    with pytest.raises(InputError, match="either whole or cut"):
        fail(lab, "P-X", Impairment(kind="crash"))


def test_verify_tells_the_routes_to_a_shared_upf_apart(lab):
    one, two = verify(lab).requests
    assert_conclusive([one, two])
    to_x, to_y = (Fraction("0.995") * Fraction("0.999") * duct for duct in (Fraction("0.998"), 1))
    either = 1 - (1 - to_x) * (1 - to_y)
    assert one.availability_low <= either <= one.availability_high < one.availability_low + 1e-6
    assert two.availability_low <= either * Fraction("0.99") <= two.availability_high
    assert (one.verdict, two.verdict) == ("met", "missed")
    assert "Q-Hub" in two.single_points
    assert not {"Q-Hub", "river", "P-X"} & set(one.single_points)


def test_repair_adds_a_replica_on_a_host_whose_route_is_whole():
    links = [link("P", site) for site in "XYZ"]
    scenario = scenario_of(sited(*"XYZ"), cells=sited("P"), topology=topology(*links))
    with running_lab("netns", "builtin", scenario) as lab:
        lost, kept = lab.hosts_in_use()["arm"]
        assert f"arm to {lost}\n" in cli("fail", f"P-{lost.upper()}", "--name", lab.name).stdout
        done = cli("repair", "--name", lab.name)
        assert done.returncode == 0, done.stdout + done.stderr
        lab.reload()
        assert set(lab.hosts_in_use()["arm"]) == set("xyz")
        paths = json.loads(cli("status", "--json", "--name", lab.name).stdout)["services"][0][
            "paths"
        ]
        assert [p["links"] for p in paths if p["state"] == "down"] == [[f"P-{lost.upper()}"]]
        assert kept in [p["host"] for p in paths if p["state"] == "up"]


def test_a_campaign_draws_links_at_its_scale(tmp_path):
    links = [link("P", "Hub", 0.02), link("Hub", "X", 0), link("Hub", "Y", 0)]
    scenario = scenario_of(
        sited("X"), availability=0.9, cells=sited("P"), topology=topology(*links),
        failure={"software": 0, "machine": 0},
    )  # fmt: skip
    (tmp_path / "s.yaml").write_text(scenario.model_dump_json())
    fault = "{scale: 10, draws: stratified, slot_ms: 50}"
    (tmp_path / "c.yaml").write_text(
        f"scenario: s.yaml\nfault: {fault}\nprobe: {{duration_s: 2, rate_hz: 500}}\n"
    )
    out = tmp_path / "out"
    done = cli("run", tmp_path / "c.yaml", "--out", out, "--runtime", "netns", "--stack", "builtin")
    assert (out / "summary.csv").exists(), done.stdout + done.stderr
    assert {row["target"] for row in rows(next(out.rglob("faults.csv")))} == {"P-Hub"}
    (row,) = rows(out / "summary.csv")
    assert float(row["pdr"]) == pytest.approx(0.8, abs=0.04)
