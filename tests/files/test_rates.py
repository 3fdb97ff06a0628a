"""Failures as data sheets give them."""

import copy

import pytest

from testbed.deploy.choice import check_stack
from testbed.errors import InputError
from testbed.files.rates import rate_of
from testbed.files.scenario import Scenario, load_scenario

SIZE = "cpu: 8, ram_gb: 8, uplink_mbps: 50, downlink_mbps: 50"
REQUEST = f"requests: [{{name: arm, {SIZE}, availability: 0.9}}]"


def load(tmp_path, text, hosts=f"[{{name: east, {SIZE}}}]"):
    (tmp_path / "s.yaml").write_text(f"{text}\nhosts: {hosts}\n{REQUEST}\n")
    return load_scenario(tmp_path / "s.yaml")


@pytest.mark.parametrize(
    "rate",
    [
        "mtbf_h: 87660, mttr_h: 4",
        "mtbf_years: 10, mttr_s: 14400",
        "afr: 10%, mttr_min: 240",
        "fit: 11407.7116130504, mttr_h: 4",
    ],
)
def test_each_unit_gives_the_same_probability(tmp_path, rate):
    scenario = load(tmp_path, f"failure: {{software: 0, machine: {{{rate}}}}}")
    assert scenario.problem().hosts[0].failure == pytest.approx(4 / 87664, rel=1e-9)


def test_a_rate_outlives_storing_and_copying(tmp_path):
    rate = "{afr: 0.88%, mttr_s: 60}"
    text = (
        f"core: {{failure: {{SMF: {rate}, default: 0.001}}}}\ncells: [{{name: a, failure: {rate}}}]"
    )
    scenario = load(tmp_path, text, f"[{{name: east, {SIZE}, failure: {rate}}}]")
    stored = Scenario.model_validate_json(scenario.model_dump_json())
    for each in (scenario, stored, copy.deepcopy(scenario)):
        host = each.failure_of(each.hosts[0])
        found = [each.core.failure_of("smf"), each.cells[0].failure, host.machine]
        assert [rate_of(failure).mttr_s for failure in found] == [60] * 3
        assert (each.core.failure_of("amf"), host.software) == (0.001, 0)


@pytest.mark.parametrize(
    ("columns", "cells"),
    [
        ("mtbf_h,mttr_h", "87660,4"),
        ("MTBF (years),MTTR (min)", "10,240"),
        ("MTTF (h),MTTR (h)", "87660,4"),
        ("AFR,mttr_s", "10%,14400"),
        ("machine_mtbf_h,machine_mttr_h", "87660,4"),
    ],
)
def test_a_table_takes_the_units_of_its_headings(tmp_path, columns, cells):
    table = f"name,cpu,ram_gb,uplink_mbps,downlink_mbps,{columns}\neast,8,8,50,50,{cells}\n"
    (tmp_path / "hosts.csv").write_text(table)
    scenario = load(tmp_path, "", "hosts.csv")
    rate = rate_of(scenario.failure_of(scenario.hosts[0]).machine)
    assert (rate.up_h, rate.down_h) == pytest.approx((87660, 4))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("failure: {machine: {mtbf_h: 5}}", "Give one of mttr_h, mttr_min, mttr_s"),
        ("failure: {machine: {mtbf_h: 5, fit: 3, mttr_h: 1}}", "mtbf_h and fit say the same"),
        ("failure: {machine: {mtbf_h: 5 years, mttr_h: 1}}", "as 43830"),
        ("failure: {machine: {mtbf_h: 5, mttr_h: 0}}", "MTTR above 0"),
        ("failure: {machine: {afr: 0%, mttr_h: 1}}", "out of range"),
        ("failure: {machine: {afr: 0.88, mttr_h: 1}}", "a share or a percentage"),
        ("failure: {machine: {mtfb_h: 5, mttr_h: 1}}", "mtbf_h"),
    ],
)
def test_a_wrong_rate_is_explained(tmp_path, text, said):
    with pytest.raises(InputError, match=said) as caught:
        load(tmp_path, text)
    assert "s.yaml, line 1" in str(caught.value)


def test_a_misspelt_role_is_refused_before_a_lab_starts(tmp_path):
    with pytest.raises(InputError, match="Did you mean 'smf'"):
        check_stack(load(tmp_path, "core: {failure: {smff: 0.1}}"), ["builtin"])


def test_a_rate_may_stand_for_every_whole_host(tmp_path):
    scenario = load(tmp_path, "failure: {mtbf_h: 999, mttr_h: 1}")
    assert scenario.problem().hosts[0].failure == 0.001


def test_a_rate_under_another_heading_is_not_left_out(tmp_path):
    columns = "name,cpu,ram_gb,uplink_mbps,downlink_mbps,Mean Time Between Failures (hours)"
    (tmp_path / "hosts.csv").write_text(f"{columns}\neast,8,8,50,50,500\n")
    with pytest.raises(InputError, match="Head it `mtbf_h`"):
        load(tmp_path, "", "hosts.csv")
