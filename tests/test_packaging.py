"""The distribution works away from the checkout: built from a git URL, installed as a wheel."""

import csv
import os
import shutil
import site
import subprocess
import sys
import zipfile
from pathlib import Path

import psutil
import pytest
import yaml

from tests.browser import assert_readable
from tests.labs import assert_measured, require

CHECKOUT = Path(__file__).parents[1]
PIP = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")
FAILING_TEST = """
import pathlib, psutil

def test_without_any_host(testbed_lab):
    token = testbed_lab.lab.state.machines[0].token
    pathlib.Path("token").write_text(token)
    client = testbed_lab.start("sleep 600")
    testbed_lab.fail("east")
    testbed_lab.fail("west", kind="link")
    done = testbed_lab.run("ping -c 1 -W 0.3 {address}")
    assert token in psutil.Process(client.pid).environ().values()
    assert done.returncode == 0, done.stdout
"""


def attempt(*command, cwd=None, **variables):
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    return subprocess.run(
        command, cwd=cwd, env=environment | variables, capture_output=True, text=True
    )


def run(*command, **options):
    done = attempt(*command, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def tracked():
    if not (CHECKOUT / ".git").exists():
        pytest.skip("this is not a git checkout")
    names = run("git", "ls-files", "-z", cwd=CHECKOUT).split("\0")
    return [name for name in names if (CHECKOUT / name).is_file()]


@pytest.fixture(scope="module")
def wheel(tracked, tmp_path_factory):
    """Built from a repository of the tracked files as they are now, committed or not."""
    source = tmp_path_factory.mktemp("source")
    for name in tracked:
        (source / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(CHECKOUT / name, source / name)
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for words in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "--message", "Snapshot"]):
        run("git", *identity, *words, cwd=source)
    out = tmp_path_factory.mktemp("wheel")
    offline = ("--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir")
    run(*PIP, "wheel", *offline, "--wheel-dir", out, f"git+{source.as_uri()}")
    shutil.rmtree(source)
    return next(out.glob("*.whl"))


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    """The `bin` folder of an environment with the wheel, which borrows our dependencies."""
    folder = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    run(*PIP, "--python", folder / "bin/python", "install", "--no-deps", "--no-index", wheel)
    # A folder named in a .pth file does not have its own .pth files read: no editable install.
    packages = next(folder.glob("lib/*/site-packages"))
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    return folder / "bin"


def test_the_wheel_carries_every_source_and_asset_and_nothing_else(tracked, wheel):
    with zipfile.ZipFile(wheel) as archive:
        carried = {name for name in archive.namelist() if ".dist-info/" not in name}
    assets = {
        f"testbed/data/{n}"
        for n in tracked
        if n.startswith(("compose/", "playbooks/", "examples/"))
    }
    sources = {n for n in tracked if n.startswith(("testbed/", "placement/", "measurements/"))}
    compiled = {name for name in carried if name.endswith(".so")}
    assert carried - compiled == assets | sources | {"upf_testbed.py"}
    assert len(compiled) == sum(name.endswith(".c") for name in sources)


def test_the_installed_command_uses_its_own_files(installed, tmp_path):
    script = "from testbed.assets import *; print(asset_folder('compose'))"
    assert run(installed / "python", "-c", script, cwd=tmp_path).startswith(str(installed.parent))
    assert run(installed / "testbed", "--version").startswith("upf-testbed ")
    run(installed / "testbed", "init", cwd=tmp_path)
    assert "east" in run(installed / "testbed", "place", "clinic.yaml", cwd=tmp_path)
    completion = {
        "_TESTBED_COMPLETE": "complete_bash",
        "COMP_WORDS": "testbed val",
        "COMP_CWORD": "1",
    }
    assert run(installed / "testbed", **completion).split() == ["validate"]


@pytest.mark.lab
def test_the_pytest_example_passes_and_a_failing_test_leaves_nothing(installed, tmp_path, home):
    require("netns", "builtin")
    (examples,) = installed.parent.glob("lib/*/site-packages/testbed/data/examples")
    for name in ("test_failover.py", "clinic.yaml"):
        shutil.copy(examples / name, tmp_path)
    (tmp_path / "test_failing.py").write_text(FAILING_TEST)
    pair = ("--testbed-runtime", "netns", "--testbed-stack", "builtin")
    done = attempt(installed / "python", "-m", "pytest", "--strict-markers", *pair, cwd=tmp_path)
    assert "1 failed, 1 passed" in done.stdout, done.stdout + done.stderr
    assert "FAILED test_failing.py" in done.stdout and "100% packet loss" in done.stdout
    token = (tmp_path / "token").read_text()
    assert not list(home.glob("labs/*"))
    alive = psutil.process_iter(["environ"])
    assert [each for each in alive if token in (each.info["environ"] or {}).values()] == []


@pytest.mark.lab
def test_init_and_run_give_fig_8(installed, tmp_path, home):
    require("netns", "builtin")
    run(installed / "testbed", "init", cwd=tmp_path)
    campaign = tmp_path / "fig8.yaml"
    shorter = yaml.safe_load(campaign.read_text())
    shorter["fault"]["probability"] = [0, 0.3]
    shorter["probe"]["duration_s"], shorter["repetitions"] = 0.2, 1
    campaign.write_text(yaml.safe_dump(shorter))
    pair = ("--runtime", "netns", "--stack", "builtin")
    words = ("run", "fig8.yaml", "--out", "results", *pair)
    assert_measured(attempt(installed / "testbed", *words, cwd=tmp_path), tmp_path / "results")
    with (tmp_path / "results/summary.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert {row["replicas"] for row in rows} == {"1", "2"}
    assert len(rows) == 4
    pdr = {(row["replicas"], float(row["failure_probability"])): float(row["pdr"]) for row in rows}
    assert pdr["1", 0] == pdr["2", 0] == 1
    assert pdr["1", 0.3] < 1
    assert list(tmp_path.glob("results/figures/fig8*.png"))
    assert_readable(tmp_path / "results/report.html", tmp_path, figures=3)
