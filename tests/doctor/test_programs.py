"""The findings about installed programs, provoked with stand-ins on PATH."""

import importlib.util
import os
import shutil
import sys
from pathlib import Path

import pytest
from packaging.version import Version
from pymongo.common import MIN_SUPPORTED_SERVER_VERSION

from testbed.agent.checks.self_test import try_stack
from testbed.agent.site import Site
from testbed.deploy.images import sources
from testbed.doctor.programs import check_programs
from tests.labs import ping, running_lab

SITE = Site(Path("/nonexistent"), "local", "token")


def test_a_good_installation(installed):
    found = [(each.state, each.detail.split()[0]) for each in check_programs("open5gs")]
    assert found == [("ok", "2.7.7"), ("ok", "3.3.0"), ("ok", "7.0.14")]


@pytest.mark.parametrize(
    ("program", "script", "state", "words"),
    [
        ("open5gs-upfd", "echo Open5GS v2.6.6", "problem", "Install Open5GS 2.7.1 or later"),
        ("open5gs-upfd", "echo Open5GS v2.10.0", "note", "mixed versions"),
        ("open5gs-amfd", "echo Open5GS v2.7.2", "note", "Install Open5GS 2.7.5 or later"),
        ("nr-ue", "echo v3.2.6", "problem", "Install UERANSIM 3.3.0 or later"),
        ("mongod", "echo db version v4.2.15", "problem", "Install MongoDB 4.4.0 or later"),
        ("mongod", "kill -ILL $$", "problem", "and its CPU"),
        (
            "open5gs-amfd",
            "echo 'error while loading shared libraries: libogscore.so.2: cannot open' >&2",
            "problem",
            "cannot load libogscore.so.2",
        ),
    ],
)
def test_faulty_programs(installed, program, script, state, words):
    installed(program, script)
    (found,) = [each for each in check_programs("open5gs") if each.state != "ok"]
    assert (found.state, words in f"{found.detail} {found.fix}") == (state, True)
    assert not found.blocks("compose", "open5gs") and not found.blocks("netns", "builtin")


def test_the_oldest_mongodb_that_passes_is_one_the_driver_takes(installed):
    installed("mongod", "echo db version v4.4.0")
    assert check_programs("open5gs")[2].state == "ok"
    assert Version(MIN_SUPPORTED_SERVER_VERSION) <= Version("4.4")


def test_nothing_installed(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda *_, **__: None)
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    open5gs, ueransim, database = check_programs("open5gs")
    assert open5gs.blocks("netns", "open5gs") and "sudo resets PATH" in ueransim.fix
    assert database.blocks("netns", "open5gs") and "mongodb=7.0" in database.fix
    assert ("pip install 'SecantusDB" in database.fix) == (sys.version_info < (3, 14))
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: name == "secantus")
    database = check_programs("open5gs")[2]
    assert (database.state, "SecantusDB" in database.detail) == ("note", True)


@pytest.mark.lab
@pytest.mark.skipif(sys.version_info >= (3, 14), reason="SecantusDB has no wheel for this Python")
def test_without_mongod_the_embedded_database_serves_a_lab(real_stack, monkeypatch):
    monkeypatch.setattr(sources, "find_tool", lambda name: None)
    with running_lab("netns", "open5gs") as lab:
        assert lab.state.setup.database == "embedded"
        assert ping(lab) == (20, 0)


@pytest.mark.lab
def test_the_libcurl_fault_by_its_symptom(root, fake):
    fake("open5gs-nrfd", "echo NRF initialize...done; exec sleep 60")
    fake("open5gs-ausfd", "echo 'Error in the HTTP2 framing layer (16)'; exec sleep 60")
    found = try_stack(SITE, "open5gs")
    assert (found.state, "bookworm-backports" in found.fix) == ("problem", True)


@pytest.mark.lab
def test_the_real_functions_talk(real_stack):
    assert try_stack(SITE, "open5gs").state == "ok"


@pytest.mark.lab
def test_the_real_libcurl_fault(real_stack, monkeypatch):
    if not (folder := os.environ.get("TESTBED_TEST_OLD_LIBCURL")):
        pytest.skip("TESTBED_TEST_OLD_LIBCURL does not name a folder that holds libcurl 7.88")
    monkeypatch.setenv("LD_LIBRARY_PATH", f"{folder}:{os.environ.get('LD_LIBRARY_PATH', '')}")
    assert try_stack(SITE, "open5gs").state == "problem"
