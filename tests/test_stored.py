"""What the release 6a61175 stored opens whole. That release made tests/fixtures/6a61175."""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from measurements.results import open_results
from testbed.faults.standing import failed_hosts
from testbed.lab import open_lab, state
from testbed.lab.faults import standing_faults
from testbed.verify.folder import read_verification, store
from tests.footprint import must
from tests.labs import holds

STORED = Path(__file__).parent / "fixtures" / "6a61175"
CAMPAIGNS = ["scaled", "crashed"]


def copy_of(name, tmp_path):
    return Path(shutil.copytree(STORED / name, tmp_path / name))


def assert_same_table(new, stored, ignoring=()):
    old = pd.read_csv(stored).dropna(axis="columns", how="all").drop(columns=list(ignoring))
    pd.testing.assert_frame_equal(new[old.columns], old, check_dtype=False)


@pytest.mark.parametrize("name", CAMPAIGNS)
def test_results_give_the_figures_and_verdicts_that_they_gave(name):
    results = open_results(STORED / name)
    assert_same_table(results.summary, STORED / name / "summary.csv")
    stored = pd.read_csv(STORED / name / "verdicts.csv")
    for promise, verdicts in (("availability", results.verdicts), ("survival", results.survival)):
        rows = stored[stored.promise == promise]
        expected = dict(zip(rows.request, rows.verdict, strict=True))
        assert {each.request: each.verdict for each in verdicts} == expected


@pytest.mark.parametrize("name", CAMPAIGNS)
def test_plot_writes_every_column_of_the_stored_tables_again(name, tmp_path):
    out = tmp_path / "out"
    must("plot", copy_of(name, tmp_path), "--out", out)
    for table in ("summary.csv", "paths.csv"):
        assert_same_table(pd.read_csv(out / table), STORED / name / table)
    old, new = (pd.read_csv(folder / "verdicts.csv") for folder in (STORED / name, out))
    new = old[["request", "promise"]].merge(new, how="left")
    assert_same_table(new, STORED / name / "verdicts.csv", ignoring=["reason", "longest_outage_ms"])
    # That release gave two values for an outage, which differ by the sends' jitter. One is left.
    longest_ms = pytest.approx(old["longest_outage_ms"].tolist(), abs=0.05, nan_ok=True)
    assert new["longest_outage_ms"].tolist() == longest_ms
    assert "meter" in (out / "report.html").read_text()
    assert (out / "figures/timeline.png").stat().st_size


def test_a_verification_keeps_every_key_and_can_be_stored_again(tmp_path):
    stored = json.loads((STORED / "verify/verify.json").read_text())
    del stored["format_version"]
    result = read_verification(STORED / "verify")
    assert holds(json.loads(result.to_json()), stored)
    assert result.exit_code == 3
    assert [each.verdict for each in result.requests] == ["met", "missed"]
    store(result, tmp_path)
    assert holds(json.loads(read_verification(tmp_path).to_json()), stored)


def test_plot_draws_a_verification_that_has_no_record(tmp_path):
    folder = copy_of("verify", tmp_path)
    must("plot", folder)
    assert {"press", "meter", "missed"} <= set(
        re.findall(r"\w+", (folder / "report.html").read_text())
    )
    assert (folder / "figures/failures.png").stat().st_size
    assert (folder / "verify.json").read_bytes() == (STORED / "verify/verify.json").read_bytes()


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.setenv("TESTBED_HOME", str(tmp_path))
    shutil.copytree(STORED / "lab", state.folder_of("stored"))
    with open_lab("stored") as opened:
        yield opened


def test_a_lab_keeps_its_scenario_placement_nodes_and_paths(lab):
    stored = json.loads((STORED / "lab/lab.json").read_text())
    now = lab.state.model_dump(mode="json")
    for key in stored.keys() - {"format_version", "plan"}:
        assert holds(now[key], stored[key]), key
    for key in ("hosts", "nodes", "services"):
        assert holds(now["plan"][key], stored["plan"][key]), key


def test_a_lab_has_the_attributes_that_the_api_names(lab):
    services = {service.request: service for service in lab.plan.services}
    assert list(services) == ["press", "meter", "names"]
    assert str(services["press"].address) == "10.45.128.1"
    assert (services["press"].policy, services["meter"].policy) == ("duplicate", "standby")
    path = services["names"].paths[0]
    assert (path.host, path.ue, path.upf) == ("left", "ue-names", "upf-names-left")
    assert (path.gnb, path.smf, path.far_end) == ("gnb", None, "app-names-left")
    assert [host.name for host in lab.plan.hosts] == ["left", "right"]
    assert not lab.plan.cells


def test_a_lab_keeps_its_app_chain_and_slice(lab):
    plan = lab.state.model_dump_json(include={"plan"})
    assert all(word in plan for word in ("dnsmasq", "fw-names-left", "0000b1", "standby"))


def test_a_lab_keeps_its_standing_faults(lab):
    faults = [(f.target, f.impairment.kind, f.impairment.delay_ms) for f in standing_faults(lab)]
    assert faults == [("right", "delay", 5), ("left", "crash", None)]
    assert "left" in failed_hosts(lab)
