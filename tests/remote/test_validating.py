"""`validate` reads an inventory, and contacts nothing."""

import json
import socket

import pytest

from tests.labs import CLINIC, cli

INI = "[core]\nhub\n[ran]\nhub\n[mec]\neast\n[all:vars]\nansible_host=127.0.0.1\n"


def test_an_inventory_is_read_and_its_machines_are_left_alone(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as machine:
        machine.setblocking(False)
        (tmp_path / "hosts").write_text(f"{INI}ansible_port={machine.getsockname()[1]}\n")
        (found,) = json.loads(cli("validate", tmp_path / "hosts", "--json").stdout)["machines"]
        assert (found["groups"], found["hosts"]) == (["core", "ran", "mec"], ["east"])
        done = cli("validate", CLINIC, "--inventory", tmp_path / "hosts")
        assert done.returncode == 2 and "runs the scenario's host 'west'" in done.stderr
        with pytest.raises(BlockingIOError):
            machine.accept()


def test_an_inventory_script_is_not_run(tmp_path):
    (script := tmp_path / "cloud").write_text(f"#!/bin/sh\ntouch {tmp_path}/ran\n")
    script.chmod(0o755)
    done = cli("validate", script)
    assert done.returncode == 2 and "was not run" in done.stderr
    assert not (tmp_path / "ran").exists()
