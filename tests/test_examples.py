"""Every example in the help and the manual runs. tests/remote has those with an inventory."""

import subprocess
import sys

import pytest
import yaml

from testbed.campaigns.design import load_design, place_arms
from testbed.campaigns.model import Campaign
from testbed.deploy.overrides import check_config
from testbed.files.scenario import Request, Scenario, load_scenario
from testbed.files.scenario_sites import Host
from testbed.files.scenario_tables import read_entries
from testbed.files.scenario_topology import read_topology
from tests.labs import cli, most_real_stack, require
from tests.sessions import PAGES, ROOT, Typist, blocks, copy_examples, sessions_that_need

SLOW = [pytest.mark.slow, pytest.mark.timeout(3600)]
MARKS = {"nothing": [], "minutes": SLOW, "lab": [pytest.mark.lab, *SLOW]}
MARKS["docker"] = MARKS["lab"]


@pytest.mark.parametrize(
    ("need", "session"),
    [
        pytest.param(need, session, marks=marks)
        for need, marks in MARKS.items()
        for session in sessions_that_need(need)
    ],
)
def test_the_commands_run_in_order(need, session, home, tmp_path):
    if need == "docker":
        require("compose", "builtin")
    if need == "lab":
        require("netns", "open5gs")  # the pages fail the SMF
    (folder := tmp_path / "work").mkdir()
    user = Typist(folder, session, most_real_stack() if need == "lab" else None)
    for command in sessions_that_need(need)[session]:
        user.type(command)


def each_block(language):
    return [
        pytest.param(text, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, text in enumerate(blocks(page, language))
    ]


OWN_FILES = {
    "plant.rules": (ROOT / "examples/edge-chain.rules").read_text(),
    "my-gnb.yaml": "tac: 7\nignoreStreamIds: false\n",
    "outages.csv": "host,start_s,end_s\nrack-a,0,60\nrack-b,30,90\n",
    "by-hand.csv": "request,host\narm,east\narm,west\n",
}
"""The reader's own files, which the pages name."""


@pytest.fixture
def folder(tmp_path):
    copy_examples(tmp_path)
    for name, text in OWN_FILES.items():
        (tmp_path / name).write_text(text)
    return tmp_path


def completed(part):
    """The clinic with this part of a scenario. Its hosts and requests get what they leave out."""
    clinic = yaml.load((ROOT / "examples/clinic.yaml").read_text(), yaml.BaseLoader)
    clinic["zones"] = [{"name": name, "failure": 0.001} for name in ("north", "south")]
    if isinstance(part, list):
        part = {"functions": part}
    if not part.keys() <= Scenario.model_fields.keys():
        assert part.keys() <= Request.model_fields.keys()
        part = {"requests": [{"app": "echo"} | part]}
    if isinstance(topology := part.get("topology"), dict):
        site = {"site": topology["links"][0]["ends"][0]}
        hosts = [host | site for host in clinic["hosts"]]
        clinic |= {"cells": [{"name": "cell", **site}], "hosts": hosts}
    whole = clinic | part
    for key in ("hosts", "requests"):
        usual = clinic[key][0]
        derived = {name: usual[name] for name in usual.keys() - {"cpu", "ram_gb"}}
        whole[key] = [(derived if "functions" in each else usual) | each for each in whole[key]]
    return whole


@pytest.mark.parametrize("text", each_block("yaml"))
def test_each_part_of_a_scenario_or_a_campaign_is_valid(text, folder):
    part, file = yaml.load(text, yaml.BaseLoader), folder / "shown.yaml"
    only_campaigns = Campaign.model_fields.keys() - Scenario.model_fields.keys()
    if isinstance(part, dict) and part.keys() & only_campaigns:
        file.write_text(yaml.dump({"scenario": "clinic.yaml", "probe": {"duration_s": 40}} | part))
        assert place_arms(load_design(file))
    else:
        file.write_text(yaml.dump(completed(part)))
        check_config(file, scenario := load_scenario(file))
        assert scenario.problem().requests


@pytest.mark.parametrize("text", each_block("csv") + each_block("ini"))
def test_each_table_and_inventory_is_read(text, folder):
    (file := folder / "shown.csv").write_text(text)
    rows = text.count("\n") - 1
    if text.startswith("["):
        assert "a valid inventory" in cli("validate", file.rename(folder / "shown.ini")).stdout
    elif text.startswith("request,"):
        done = cli("render", "clinic.yaml", "--placement", file, "--out", "out", cwd=folder)
        assert done.returncode == 0, done.stderr
    elif "cpu" in text:
        assert len([*map(Host.model_validate, read_entries(file, Host))]) == rows
    else:
        assert len(read_topology(file).sites) == rows


@pytest.mark.parametrize(
    "page", ["placement", pytest.param("your-own", marks=[pytest.mark.lab, pytest.mark.slow])]
)
def test_the_python_of_a_page_runs(page, folder, home):
    """test_manual.py has the API's page, and test_extending.py the architecture's."""
    others = {each.stem for each in PAGES if blocks(each, "python")} - {"api", "architecture"}
    assert others == {"placement", "your-own"}
    (file := folder / "test_shown.py").write_text(
        "".join(blocks(ROOT / f"docs/{page}.md", "python"))
    )
    words = [file]
    if page == "your-own":
        choice = "--testbed-runtime", "netns", "--testbed-stack", most_real_stack()
        words = ["-m", "pytest", file, *choice]
    done = subprocess.run([sys.executable, *words], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0 and done.stdout, done.stdout + done.stderr
