"""Start labs for tests, and use them as a user does."""

import csv
import functools
import os
import re
import secrets
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

from testbed.assets import asset_folder
from testbed.deploy.choice import local_setup
from testbed.errors import TestbedError
from testbed.files.scenario import Scenario, load_scenario
from testbed.lab import Choice, start_lab

PAIRS = [(runtime, stack) for runtime in ("netns", "compose") for stack in ("builtin", "open5gs")]
CLINIC = asset_folder("examples") / "clinic.yaml"
FACTORY = asset_folder("examples") / "factory.yaml"


@functools.cache
def _obstacle(runtime, stack):
    try:
        local_setup(runtime, stack, offline=True)
    except TestbedError as error:
        return f"cannot run {stack} in {runtime}: {error}"
    return None


def require(runtime, stack):
    """Skip where this pair cannot run; fail if TESTBED_REQUIRE names it, as in compose-open5gs."""
    if obstacle := _obstacle(runtime, stack):
        unavailable(obstacle, runtime, stack)


def most_real_stack(runtime="netns"):
    """Open5GS where it runs in this runtime or is required there, and else the built-in stack."""
    real = not _obstacle(runtime, "open5gs") or _is_required(runtime, "open5gs")
    stack = "open5gs" if real else "builtin"
    require(runtime, stack)
    return stack


def _is_required(runtime, stack):
    required = os.environ.get("TESTBED_REQUIRE", "").split(",")
    return any(pair.startswith(f"{runtime}-{stack}") for pair in required)


def unavailable(why, runtime, stack=""):
    """Skip for want of something that this runtime or pair needs; fail if that is required."""
    if _is_required(runtime, stack):
        pytest.fail(why)
    pytest.skip(why)


def scenario_of(hosts=("east", "west"), requests=("arm",), availability=0.9999, mbps=1000, **keys):
    """Roomy hosts that fail with probability 0.005, so that 0.9999 takes two replicas."""
    capacity = {"cpu": 400, "ram_gb": 400, "uplink_mbps": mbps, "downlink_mbps": mbps}
    demand = {"cpu": 1, "ram_gb": 1, "uplink_mbps": 1, "downlink_mbps": 1, "reward": 1}

    def entries(given, defaults):
        return [defaults | (each if isinstance(each, dict) else {"name": each}) for each in given]

    return Scenario.model_validate(
        {
            "name": "test",
            "hosts": entries(hosts, capacity),
            "requests": entries(requests, demand | {"availability": availability}),
            **keys,
        }
    )


@contextmanager
def running_lab(runtime, stack, scenario=None):
    require(runtime, stack)
    lab = start_lab(
        scenario or load_scenario(CLINIC),
        name=f"test-{secrets.token_hex(3)}",
        choice=Choice(runtime, stack),
    )
    try:
        yield lab
    finally:
        lab.down()


def cli(*arguments, **options):
    """Run the `testbed` command."""
    command = [sys.executable, "-m", "testbed", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False, **options)


class MachineTooBusy(AssertionError):
    """The machine spoilt a measurement. conftest.py runs the test twice more, and then it fails."""


def blames_machine(text):
    return "machine" in text or "fell behind" in text


def assert_undisturbed(*texts):
    """No reason, problem or warning among `texts` says that the machine spoilt a measurement."""
    if blaming := [text for text in texts if blames_machine(text)]:
        raise MachineTooBusy("; ".join(blaming))


def assert_conclusive(requests):
    """The machine left none of these requests of a verification `inconclusive`."""
    assert_undisturbed(*(each.reason for each in requests if each.verdict == "inconclusive"))


def rows(file):
    with file.open(encoding="utf-8-sig") as opened:
        return list(csv.DictReader(opened))


def assert_measured(done, folder, exit_code=0):
    """`run` ended with this code, and the machine spoilt none of its trials."""
    assert (folder / "summary.csv").exists(), done.stdout + done.stderr
    assert_undisturbed(*(row["problems"] for row in rows(folder / "summary.csv")))
    assert done.returncode == exit_code, done.stdout + done.stderr


def holds(new, old):
    """Whether `new` is `old`, with at most some more keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], value) for key, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


def until(condition, timeout_s=60):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return result


def run_in(lab, node, *command):
    entering = lab.command_in(node, list(map(str, command)))
    return subprocess.run(entering, capture_output=True, text=True, check=False)


def ping(lab, *options, count=20, service=0, address=None):
    """The system's ping over a redundant link: how many replies, and how many duplicates."""
    chosen = lab.plan.services[service]
    target = address or chosen.address
    # Without -w, ping gives its last replies only 10 ms. With it, ping sends more until it has
    # enough, so only the first `count` are counted.
    said = run_in(lab, chosen.ue, "ping", "-c", count, "-i", 0.01, "-w", 3, *options, target)
    assert "transmitted" in said.stdout, said.stderr
    answered = {int(seq) for seq in re.findall(r"bytes from .* icmp_seq=(\d+)", said.stdout)}
    return sum(seq <= count for seq in answered), said.stdout.count("DUP!")
