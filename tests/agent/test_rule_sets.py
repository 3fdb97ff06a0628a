"""Every rule set loads under the oldest nftables that the manual names."""

import os
import re
import subprocess
from pathlib import Path

import pytest

from testbed.agent.checks.kernel import OLDEST_NFTABLES
from testbed.lab import faults
from testbed.lab.status import status
from testbed.plan.faults import Impairment
from tests.labs import ping, running_lab, scenario_of
from tests.traffic import site_of

ROOT = Path(__file__).parents[2]
LOSSES = [{"loss": 0.1}, {"loss": 0.1, "burst": 3}, {"loss": 1}]
IMPAIRMENTS = [
    Impairment(**settings, interface=interface)
    for settings in [{"kind": "delay", "delay_ms": 1}, *({"kind": "loss", **s} for s in LOSSES)]
    for interface in (None, "n3")
]


def test_the_manual_names_the_version_that_doctor_asks_for():
    pages = "".join(page.read_text() for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")])
    assert set(re.findall(r"nftables (\d+(?:\.\d+)+)", pages)) == {OLDEST_NFTABLES}


@pytest.mark.lab
def test_a_lab_with_every_rule_set(monkeypatch):
    if not (folder := os.environ.get("TESTBED_TEST_OLD_NFT")):
        pytest.skip(f"TESTBED_TEST_OLD_NFT does not name a folder with nft {OLDEST_NFTABLES}")
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")
    assert f"v{OLDEST_NFTABLES} " in subprocess.check_output(["nft", "--version"], text=True)
    chain = ["TM", "FW", "NAT"]
    requests = [
        {"name": "plain"},
        {"name": "moved", "redundancy": "core"},
        {"name": "chained", "app": "echo", "functions": chain, "cpu": None, "ram_gb": None},
        {"name": "spare", "app": "echo", "redundancy": "standby"},
    ]
    hosts = [{"name": "east", "delay_ms": 1}, "west"]
    with running_lab("netns", "open5gs", scenario_of(hosts, requests)) as lab:
        for impairment in IMPAIRMENTS:
            assert faults.fail(lab, "upf-plain-east", impairment)
        faults.heal(lab)
        assert [ping(lab, service=number) for number in range(4)] == [(20, 0)] * 4
        assert status(lab)["services"]
        with site_of(lab) as site:
            tables = "".join(site.run(node.name, ["nft", "list", "tables"]) for node in site.nodes)
    for name in ("session", "multicast", "isolation", "shaping", "function", "heard", "replies"):
        assert f"{name}\n" in tables
