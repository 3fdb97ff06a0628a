import os
import subprocess
import sys

import pytest

from testbed.agent.runtimes.engine import compose_command, engine
from testbed.errors import TestbedError
from testbed.roles.open5gs import OPEN5GS, UERANSIM
from tests.labs import require, unavailable


@pytest.fixture
def fake(tmp_path, monkeypatch):
    """Put a shell script first on PATH under a program's name."""
    (folder := tmp_path / "bin").mkdir()
    monkeypatch.setenv("PATH", f"{folder}:{os.environ['PATH']}")

    def install(name, script):
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)

    return install


@pytest.fixture
def installed(fake):
    for name in OPEN5GS.executables:
        fake(name, "echo Open5GS v2.7.7")
    for name in UERANSIM.executables:
        fake(name, "echo v3.3.0; exit 1")
    fake("mongod", "echo db version v7.0.14")
    return fake


@pytest.fixture
def cli(tmp_path, home):
    """Run the command, behind an optional prefix, with a state folder of its own."""

    def run(*words, under=()):
        command = [*under, sys.executable, "-m", "testbed", *map(str, words)]
        return subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)

    return run


@pytest.fixture(scope="session")
def root():
    if subprocess.run(["unshare", "--net", "--mount", "true"], capture_output=True).returncode:
        unavailable("making namespaces needs root", "netns")


@pytest.fixture(scope="session")
def docker_engine():
    try:
        compose_command()
        with engine() as client:
            yield client
    except TestbedError as error:
        unavailable(str(error), "compose")


@pytest.fixture(scope="session")
def real_stack(root):
    require("netns", "open5gs")
