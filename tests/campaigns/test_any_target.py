"""Campaigns that fail cells, core functions and single interfaces."""

import pytest

from measurements.record.faults import Switch, read_faults, write_faults
from testbed.campaigns.design import load_design, place_arms, possible_targets
from testbed.errors import InputError
from testbed.experiment.exposure import Exposure
from tests.campaigns.test_run import measure
from tests.labs import require

CELLS = {"cells": [{"name": "hall"}, {"name": "yard"}]}


def laid_out(path):
    design = load_design(path)
    (trial,) = design.trials
    targets = possible_targets(trial.arm, place_arms(design)[""])
    return targets, design.faults(trial, targets), design.events(trial, targets)


def test_each_entry_takes_its_own_kind_and_interface_or_those_that_fit(campaign, tmp_path):
    entries = [
        {"target": "amf"},
        {"target": "gnb"},
        {"target": "dn"},
        {"target": "upf-arm-east", "interface": "N4"},
        {"target": "upf-arm-east", "interface": "n6", "kind": "loss"},
    ]
    timeline = [{"at_s": n, "for_s": 0.5} | entry for n, entry in enumerate(entries)]
    _, faults, events = laid_out(campaign(fault={"timeline": timeline, "loss": 0.1}))
    kinds = ["crash", "forwarding", "link", "n4 link", "n6 loss (loss 0.1)"]
    assert [str(how) for _, how in faults] == kinds
    log = [Switch(t, how.kind, state, ns, ns, how.interface or "") for ns, t, how, state in events]
    write_faults(tmp_path / "log.csv", [*log, Switch("ue-arm", "restart", "down", 9, 9)])
    assert laid_out(campaign(fault={"replay": "log.csv", "loss": 0.1}))[2] == events


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ({"scale": 5, "interface": "n4"}, "interface: this has no effect beside scale"),
        ({"probability": 0.1, "kind": "crash", "interface": "n3"}, "belongs to the kinds link"),
        ({"probability": 0.1, "interface": "n2"}, "has no interface n2"),
        ({"probability": 0.1, "interface": "n5"}, "n5"),
        ({"probability": 0.1, "level": "cell"}, "names no cells"),
        ({"probability": 0.1, "targets": "amf", "kind": "forwarding"}, "is no UPF or gNB"),
        ({"timeline": [{"target": "dn", "at_s": 1, "kind": "crash"}]}, "runs no program"),
        ({"timeline": [{"target": "smff", "at_s": 1}]}, "Did you mean 'smf'"),
    ],
)
def test_faults_that_make_no_sense_are_refused_before_a_lab_starts(campaign, fault, said):
    with pytest.raises(InputError, match=said):
        laid_out(campaign(fault=fault))


def test_a_path_feels_only_the_faults_on_its_way_as_cuts(campaign):
    cables = {"east": "n4", "gnb": "n2", "upf-arm-east": "n6", "upf-arm-west": "n3"}
    timeline = [{"target": name, "at_s": 1, "interface": cable} for name, cable in cables.items()]
    timeline += [{"target": name, "at_s": 1} for name in ("smf", "udm", "gnb")]
    targets, faults, _ = laid_out(campaign(fault={"timeline": timeline}))
    exposure, east = Exposure(targets, faults), targets.plan.paths[0]
    assert set(exposure.cutting(east)) == {"gnb", "upf-arm-east (n6)"}
    assert set(exposure.ending_session(east)) == {"east (n4)", "smf"}
    assert set(exposure.of_control_plane(east)) == {"east (n4)", "smf", "udm", "gnb (n2)"}


@pytest.mark.lab
def test_delivery_follows_the_faults_of_cells_and_cables(campaign, home):
    require("netns", "builtin")
    fault = {"probability": 0.5, "slot_ms": 125, "targets": ["hall", "yard"], "interface": "n3"}
    probe = {"rate_hz": 80, "duration_s": 1.5, "timeout_ms": 1000}
    (row,) = measure(campaign(scenario=CELLS, fault=fault, probe=probe)).summary.itertuples()
    assert (row.pdr_theory, row.unexplained, row.fault) == (0.75, 0, "link")
    assert row.pdr == pytest.approx(row.pdr_expected, abs=0.03) and row.pdr < 1


@pytest.mark.lab
def test_the_built_in_stack_refuses_a_fault_of_the_core(campaign, home):
    require("netns", "builtin")
    with pytest.raises(InputError, match="--stack open5gs"):
        measure(campaign(fault={"timeline": [{"target": "amf", "at_s": 1}]}))


@pytest.mark.lab
def test_a_trial_recovers_from_a_crash_of_the_smf_and_logs_the_restarts(campaign, home, tmp_path):
    require("netns", "open5gs")
    fault = {"timeline": [{"target": "smf", "at_s": 0.5, "for_s": 0.5}]}
    path = campaign(fault=fault, probe={"rate_hz": 50, "duration_s": 4, "timeout_ms": 1000})
    (row,) = measure(path, stack="open5gs").summary.itertuples()
    log = read_faults(tmp_path / "out/trials/t001/faults.csv")
    restarted = {switch.target for switch in log if switch.kind == "restart"}
    assert restarted == {"smf", "upf-arm-east", "upf-arm-west", "ue-arm"}
    assert row.pdr < 1 and row.unexplained == 0 and "void" not in row.problems
