"""Labs with several cells and an SMF on each host, under real packets."""

import json
from contextlib import closing
from dataclasses import replace

import pytest

from placement import place
from testbed.agent.program import NodeProgram
from testbed.capture.merging import Merger
from testbed.lab.diagnosis import diagnose
from testbed.lab.repair import adopt
from tests.capture.test_capture import capturing, ping_exactly, tshark
from tests.footprint import must
from tests.labs import cli, ping, running_lab, scenario_of, until
from tests.traffic import Stream, site_of

pytestmark = pytest.mark.lab
CELLS = [{"name": name, "failure": 0.001} for name in ("hall", "yard", "roof")]
KEYS = {"cells": CELLS, "core": {"smf": "per-host"}}


def cells_in_use(lab):
    (service, *_) = json.loads(must("status", "--json", "--name", lab.name).stdout)["services"]
    used = [path for path in service["paths"] if path["in_use"]]
    assert all((path["state"], path["gnb"]) == ("up", f"gnb-{path['cell']}") for path in used)
    return {path["host"]: path["cell"] for path in used}


def kill(lab, name):
    with site_of(lab) as site, closing(NodeProgram(site, lab.plan.node(name))) as process:
        process.steer(crashed=True, frozen=False)
        until(lambda: site.program(name) is None)


@pytest.mark.parametrize(
    ("runtime", "stack", "upfs"),
    [("netns", "open5gs", "dedicated"), ("netns", "builtin", "shared")],
)
def test_nothing_is_lost_when_a_host_and_then_a_cell_fail_and_are_repaired(runtime, stack, upfs):
    with running_lab(runtime, stack, scenario_of("abc", "xy", upfs=upfs, **KEYS)) as lab:
        (first, _), (second, kept) = cells_in_use(lab).items()
        (spare,) = set("abc") - {first, second}
        with Stream(lab, rate_hz=200) as stream:
            must("fail", first, "--kind", "crash", "--name", lab.name)
            must("repair", "--name", lab.name)
            repaired = cells_in_use(lab)
            kill(lab, f"gnb-{kept}")
            stream.send_more(20)
            said = must("repair", "--name", lab.name).stdout
            moved = cells_in_use(lab)
            kill(lab, f"gnb-{repaired[spare]}")
            stream.send_more(50)
        assert (stream.lost, stream.duplicates) == (0, 0)
        assert repaired.keys() == {second, spare} and repaired[second] == kept != repaired[spare]
        assert moved[spare] == repaired[spare] and moved[second] not in repaired.values()
        assert f"Failed hosts: {first}\nFailed cells: {kept}\n" in said
        assert f"x: moved its path through {second} to the cell {moved[second]}" in said
        kill(lab, f"gnb-{moved[second]}")
        done = cli("repair", "--name", lab.name)
        assert done.returncode == 3 and "all of its cells have failed" in done.stdout


@pytest.fixture(scope="module")
def lab():
    """More UPFs on each host than one list of DNNs holds."""
    scenario = scenario_of(requests=["arm", *(f"r{n}" for n in range(15))], **KEYS)
    with running_lab("netns", "open5gs", scenario) as lab:
        yield lab


def test_a_capture_holds_every_gnb_or_smf_in_the_order_of_time(lab, tmp_path):
    arm = lab.plan.services[0]
    with capturing(lab, tmp_path / "x", "n3", "n4", "n2") as found:
        placed = place(lab.state.scenario.problem())
        turned = {name: tuple(cells) for name, cells in lab.cells_in_use().items()}
        turned["arm"] = turned["arm"][::-1]
        hosts = {name: tuple(hosts) for name, hosts in lab.hosts_in_use().items()}
        adopt(lab, replace(placed, placements=hosts, cells=turned))
        ping_exactly(lab, 20, arm.paths)
    assert tuple(cells_in_use(lab).values()) == turned["arm"]
    assert [link["packets_by_copies"] for link in found[0]["links"]] == [{"2": 20}] * 2
    gnbs = [lab.plan.node(path.gnb) for path in arm.paths]
    smfs = [lab.plan.node(path.smf) for path in arm.paths]
    for interface, shown, nodes in (
        ("n3", "gtp", gnbs),
        ("n4", "pfcp", smfs),
        ("n2", "ngap", gnbs),
    ):
        rows = tshark(tmp_path / f"x.{interface}", shown, "frame.time_epoch", "ip.src")
        assert [row[0] for row in rows] == sorted(row[0] for row in rows)
        senders = {row[1].split(",")[0] for row in rows}
        assert senders >= {str(node.ports[interface]) for node in nodes}


def test_a_dead_gnb_silences_only_its_own_paths_and_is_named(lab):
    dead = lab.plan.paths[0].gnb
    kill(lab, dead)
    assert set(lab.silent_paths()) == {path for path in lab.plan.paths if path.gnb == dead}
    assert ping(lab) == (20, 0)
    found = diagnose(lab, lab.plan.paths[0])
    assert (found.stage, found.cause.partition(".")[0]) == ("radio", f"{dead} is not running")


def test_a_frame_waits_for_the_tap_that_is_behind():
    merger = Merger("ab")
    merger.add("a", [(1, b"a1")], complete_ns=2)
    merger.add("b", [(2, b"b2"), (4, b"b4")], complete_ns=5)
    assert merger.take() == [(1, b"a1"), (2, b"b2")]
    merger.add("a", [(3, b"a3"), (6, b"a6")], complete_ns=7)
    assert merger.take() == [(3, b"a3"), (4, b"b4")]
    assert merger.take(everything=True) == [(6, b"a6")]
