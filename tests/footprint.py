"""What a lab could leave behind on the machine, and ways to try to make it."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil

from testbed.agent.ownership import LAB_VARIABLE
from tests.labs import cli


def _output(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def _namespace(pid):
    try:
        return Path(f"/proc/{pid}/ns/net").readlink()
    except OSError:
        return None


def _is_of_a_lab(pid):
    try:
        return LAB_VARIABLE.encode() in Path(f"/proc/{pid}/environ").read_bytes()
    except OSError:
        return False


def footprint(with_docker):
    found = {
        "processes": {pid for pid in psutil.pids() if _is_of_a_lab(pid)},
        "namespaces": set(map(_namespace, psutil.pids())) - {None},
        "named namespaces": _output("ip", "netns", "list"),
        "links": _output("ip", "-brief", "address"),
        "routes": _output("ip", "route", "show", "table", "all"),
        "rules": _output("ip", "rule"),
        "firewall": _output("nft", "--stateless", "list", "ruleset"),
        "state": sorted(Path(os.environ["TESTBED_HOME"]).glob("labs/*")),
    }
    if with_docker:
        for kind, options in (("container", ["--all"]), ("network", []), ("volume", [])):
            found[f"{kind}s"] = set(_output("docker", kind, "ls", "--quiet", *options).split())
    return found


def kill_after(seconds, *arguments, with_children=False):
    """Start a `testbed` command and kill -9 it, or its agents too. False if it ended first."""
    command = [sys.executable, "-m", "testbed", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            process.wait(seconds)
        except subprocess.TimeoutExpired:
            children = psutil.Process(process.pid).children() if with_children else []
            process.send_signal(signal.SIGKILL)
            for child in children:
                with contextlib.suppress(psutil.NoSuchProcess):
                    child.kill()
    return process.returncode == -signal.SIGKILL


def must(*arguments):
    done = cli(*arguments)
    assert done.returncode == 0, done.stderr
    return done
