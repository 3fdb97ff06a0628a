"""The README's commands and the API page's examples work as written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.labs import require

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


@pytest.mark.lab
def test_the_readme_session(home, tmp_path):
    require("netns", "builtin")
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (session,) = [block for block in blocks("README.md", "sh") if block.startswith("testbed")]
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}
    done = subprocess.run(
        ["sh", "-ec", session], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "3 packets transmitted, 3 received, 0% packet loss" in done.stdout
    assert "Fault on east: forwarding" in done.stdout
    assert (tmp_path / "my-study" / "fig8.yaml").exists()


@pytest.mark.parametrize(
    ("target", "command"),
    [
        ("demo", "testbed run examples/fig8.yaml"),
        ("testbed-up", "testbed up examples/clinic.yaml"),
        ("testbed-down", "testbed down"),
        ("test", "pytest"),
        ("test-pythons", "scripts/test-pythons"),
    ],
)
def test_the_readme_make_targets_lead_to_tested_commands(target, command):
    assert f"make {target}" in (ROOT / "README.md").read_text()
    outside_make = {k: v for k, v in os.environ.items() if k not in ("MAKEFLAGS", "ARGS")}
    plan = subprocess.check_output(["make", "-n", target], cwd=ROOT, env=outside_make, text=True)
    assert command in plan


@pytest.mark.lab
def test_the_api_page(home):
    require("netns", "builtin")
    program = "\n".join(blocks("docs/api.md", "python"))
    done = subprocess.run([sys.executable, "-c", program], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "1 received" in done.stdout and "pdr_expected" in done.stdout


def test_the_readme_shows_output_that_the_tutorials_test_checks():
    (shown,) = blocks("README.md", "console")
    output = shown.partition("\n")[2]
    assert "met" in output
    assert any(output in block for block in blocks("docs/downtime.md", "text"))
