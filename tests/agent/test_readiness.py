"""A program that stalls while it starts is started again."""

import shutil

import pytest

from tests.labs import require, running_lab

pytestmark = pytest.mark.lab


def test_a_ue_that_misses_the_cells_information_is_restarted_without_its_own_timer(
    tmp_path, monkeypatch
):
    require("netns", "open5gs")
    stand_in, real = tmp_path / "nr-ue", shutil.which("nr-ue")
    # The first one says what a real one says when it has missed it, and never anything more.
    stand_in.write_text(
        f'#!/bin/sh\n[ "$1" != --version ] || exec {real} "$@"\n'
        f'mkdir {tmp_path}/once || exec {real} "$@"\n'
        "echo 'New signal detected for cell[1]'; exec sleep 600\n"
    )
    stand_in.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    with running_lab("netns", "open5gs") as lab:
        assert lab.silent_paths() == []
        assert lab.logs("ue-arm").count("testbed: starting") >= 2
