"""validate, init and schema, as a user runs them."""

import json
import subprocess
import sys

import pytest
import yaml
from jsonschema import Draft202012Validator
from typer.testing import CliRunner

from testbed.assets import asset_folder
from testbed.cli import build_app

EACH_EXAMPLE = pytest.mark.parametrize(
    "path", sorted(asset_folder("examples").glob("*.yaml")), ids=lambda path: path.name
)


def run(*words, cwd=None):
    command = [sys.executable, "-m", "testbed", *words]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True)


def test_init_writes_files_that_validate_and_keeps_edits(tmp_path):
    written = run("init", "new", cwd=tmp_path).stdout.split()
    assert written == ["new/clinic-rates.yaml", "new/clinic.yaml", "new/fig8.yaml"]
    (tmp_path / written[0]).unlink()
    assert "valid campaign" in run("validate", "new/fig8.yaml", cwd=tmp_path).stdout
    (tmp_path / "new/fig8.yaml").write_text("mine")
    (tmp_path / "new/clinic.yaml").unlink()
    refused = run("init", "new", cwd=tmp_path)
    assert (refused.returncode, "--force" in refused.stderr) == (2, True)
    assert [path.read_text() for path in (tmp_path / "new").iterdir()] == ["mine"]
    assert run("init", "new", "--force", cwd=tmp_path).returncode == 0
    assert "replicas" in (tmp_path / "new/fig8.yaml").read_text()


def test_validate_shows_what_it_understood(examples):
    assert "6 hosts, 4 zones, 14 requests" in run("validate", "metro.yaml").stdout
    understood = json.loads(run("validate", "metro.yaml", "--json").stdout)
    assert understood["requests"][0]["availability"] == 0.99999


def test_validate_follows_a_campaign_to_its_scenario(examples):
    (examples / "clinic.yaml").write_text("hots: []\nrequests: []\n")
    result = run("validate", "fig8.yaml")
    assert (result.returncode, result.stdout) == (2, "")
    assert "clinic.yaml, line 1: unknown key 'hots'. Did you mean 'hosts'?" in result.stderr
    assert "Traceback" not in result.stderr


@pytest.fixture(scope="module")
def schemas():
    return {kind: json.loads(run("schema", kind).stdout) for kind in ("scenario", "campaign")}


@EACH_EXAMPLE
def test_each_example_validates_as_what_it_is(path):
    kind = "campaign" if "scenario" in yaml.safe_load(path.read_text()) else "scenario"
    result = CliRunner().invoke(build_app(), ["validate", str(path)], catch_exceptions=False)
    verb = "run" if kind == "campaign" else "place"
    assert (result.exit_code, result.stderr) == (0, f"Next: testbed {verb} {path}\n")
    assert f"a valid {kind}" in result.stdout


@EACH_EXAMPLE
def test_each_example_meets_its_schema_and_a_typo_does_not(schemas, path):
    document = yaml.safe_load(path.read_text())
    schema = schemas["campaign" if "scenario" in document else "scenario"]
    Draft202012Validator.check_schema(schema)
    Draft202012Validator(schema).validate(document)
    assert not Draft202012Validator(schema).is_valid({**document, "typo": 1})


def test_the_schema_takes_shorthands_and_holds_bounds(schemas):
    campaign, scenario = (Draft202012Validator(schemas[kind]) for kind in ("campaign", "scenario"))
    campaign.validate({"scenario": "a.yaml", "replicas": 2, "fault": {"probability": "10%"}})
    assert not campaign.is_valid({"scenario": "a.yaml", "replicas": 0})
    request = {"name": 7, "uplink_mbps": 1, "downlink_mbps": 1, "availability": 0.9, "reward": 1}
    scenario.validate({"hosts": "a.csv", "requests": [{**request, "functions": ["NAT"]}]})
    assert not scenario.is_valid({"hosts": "a.csv", "requests": [request]})
