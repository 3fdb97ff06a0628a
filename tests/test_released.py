"""What the released commits did and stored, beside what today's code makes of it."""

import io
import json
import os
import re
import subprocess
import sys
import sysconfig
import tarfile
from pathlib import Path

import pytest
import yaml
from pydantic import TypeAdapter

from placement import Placement
from testbed.deploy.preview import preview
from testbed.files.scenario import load_scenario
from tests.footprint import must
from tests.labs import CLINIC, holds, require

ROOT = Path(__file__).parents[1]
RELEASES = ("3e18219", "6a61175")

RENDER = """
import dataclasses, json, sys
from testbed.files.scenario import load_scenario
from testbed.lab import start

try:
    from testbed.deploy import preview
except ImportError:
    from testbed.lab import preview

preview.n2_transport = lambda: "sctp"
rendered = []
for name in sys.argv[1:]:
    scenario = load_scenario(name)
    placement = start.default_placement(scenario)
    for stack in ("open5gs", "builtin"):
        files = preview.preview(scenario, placement, stack)
        texts = {path: data.decode() for path, data in files.items()}
        rendered.append((name, stack, dataclasses.asdict(placement), texts))
print(json.dumps(rendered))
"""

FLAGS = """
import json
from typer.main import get_command
from testbed import cli

program = get_command(cli.build_app() if hasattr(cli, "build_app") else cli.app)
print(json.dumps({
    verb: {
        flag: "switch" if each.is_flag else "value"
        for each in command.params if each.param_type_name == "option"
        for flag in (*each.opts, *each.secondary_opts)
    }
    for verb, command in {"": program, **program.commands}.items()
}))
"""

SIGNATURES = """
import inspect, json, pkgutil, sys

def arguments(name):
    found = pkgutil.resolve_name(name)
    if not callable(found) or inspect.isclass(found) and issubclass(found, Exception):
        return []
    return [
        (each.name, each.kind != each.KEYWORD_ONLY, each.default is each.empty)
        for each in inspect.signature(found).parameters.values()
        if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    ]

print(json.dumps({name: arguments(name) for name in sys.argv[1:]}))
"""


@pytest.fixture(scope="module", params=RELEASES)
def release(request, tmp_path_factory):
    packed = subprocess.run(["git", "archive", request.param], cwd=ROOT, capture_output=True)
    if packed.returncode:
        pytest.skip(f"this checkout lacks the commit {request.param}")
    folder = tmp_path_factory.mktemp("release")
    with tarfile.open(fileobj=io.BytesIO(packed.stdout)) as tar:
        tar.extractall(folder, filter="data")
    compiler = ["cc", "-w", "-shared", "-fPIC", f"-I{sysconfig.get_path('include')}"]
    for source in folder.rglob("_*.c"):
        subprocess.check_call([*compiler, source, "-o", source.with_suffix(".so")])
    return folder


def python_in(tree, *arguments):
    environment = os.environ | {"PYTHONPATH": str(tree)}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.check_output(command, cwd=tree, env=environment, text=True)


def test_each_example_renders_the_same_nodes_addresses_and_configs(release, monkeypatch):
    monkeypatch.setattr("testbed.deploy.preview.n2_transport", lambda: "sctp")
    examples = release.glob("examples/*.yaml")
    scenarios = [file for file in examples if "hosts" in yaml.safe_load(file.read_text())]
    assert len(scenarios) >= 6
    for case, stack, placed, old in json.loads(python_in(release, "-c", RENDER, *scenarios)):
        # With the release's own placement, since the search may improve.
        new = preview(load_scenario(case), TypeAdapter(Placement).validate_python(placed), stack)
        assert new.keys() >= old.keys()
        configs = {path: data.decode() for path, data in new.items() if path.startswith("config/")}
        assert configs == {path: text for path, text in old.items() if path.startswith("config/")}
        assert holds(json.loads(new["plan.json"]), json.loads(old["plan.json"])), case
        before, now = (yaml.load(f["compose.yaml"], yaml.CSafeLoader) for f in (old, new))
        assert now["services"].keys() == before["services"].keys()
        assert holds(now, before), case


def test_every_flag_is_still_taken(release):
    old, new = (json.loads(python_in(tree, "-c", FLAGS)) for tree in (release, ROOT))
    assert "--runtime" in old["up"]
    assert [verb for verb in old if not holds(new.get(verb, {}), old[verb])] == []
    assert old.keys() <= new.keys()


def public_names(page):
    """The dotted names on an API page. A bare name belongs to the module before it in its cell."""
    names = set()
    for module, imported in re.findall(r"^from ([\w.]+) import (.+)$", page, re.MULTILINE):
        names |= {f"{module}.{name}" for name in imported.split(", ")}
    names |= set(re.findall(r"`((?:testbed|placement|measurements)(?:\.\w+)+)[`(]", page))
    names |= {f"testbed.lab.Lab.{name}" for name in re.findall(r"`lab\.(\w+)", page)}
    for cell in re.findall(r"^\| (`(?:testbed|placement)\..*?) \|", page, re.MULTILINE):
        first, *others = re.findall(r"`([\w.]+)[^`]*`", cell)
        names |= {f"{first.rpartition('.')[0]}.{name}" for name in others}
    in_prose = {"testbed.campaigns.design.load_design", "testbed.errors.InputError"}
    names |= in_prose | {"testbed.lab.Lab.close", "testbed.lab.Lab.down"}
    return sorted(name for name in names if not name.startswith("pathlib"))


def test_every_name_of_the_api_imports_and_takes_its_arguments(release):
    names = public_names((release / "docs/api.md").read_text())
    assert len(names) > 20
    old, new = (json.loads(python_in(tree, "-c", SIGNATURES, *names)) for tree in (release, ROOT))
    for name in names:
        before, now = ([each for each, _, _ in tree[name]] for tree in (old, new))
        assert set(before) <= set(now), name
        before, now = (
            [each for each, by_place, _ in tree[name] if by_place] for tree in (old, new)
        )
        assert now[: len(before)] == before, name
        before, now = ({each for each, _, needed in tree[name] if needed} for tree in (old, new))
        assert now <= before, name


@pytest.mark.lab
def test_a_lab_that_the_release_started_is_listed_used_and_removed(release, home):
    require("netns", "builtin")
    options = ("--runtime", "netns", "--stack", "builtin")
    python_in(release, "-m", "testbed", "up", CLINIC, *options)
    python_in(release, "-m", "testbed", "fail", "east", "--kind", "crash")

    def paths():
        (service,) = json.loads(must("status", "--json").stdout)["services"]
        return {path["host"]: path["state"] for path in service["paths"]}

    assert paths() == {"east": "down", "west": "up"}
    must("heal")
    must("fail", "west", "--kind", "link")
    assert paths() == {"east": "up", "west": "down"}
    must("down")
    assert not list(home.glob("labs/*"))


@pytest.mark.lab
def test_the_examples_of_the_api_page_still_run(release, home):
    require("netns", "builtin")
    blocks = re.findall(r"```python\n(.*?)```", (release / "docs/api.md").read_text(), re.DOTALL)
    program = "\n".join(blocks).replace('stack="auto"', 'stack="builtin"')
    assert "pdr_expected" in python_in(ROOT, "-c", program)
