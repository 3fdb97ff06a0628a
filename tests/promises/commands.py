"""Run `testbed run` and `testbed verify` as a user does, and read what they say."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from tests.labs import assert_undisturbed, cli, most_real_stack, require

CASES = Path(__file__).with_name("cases")


@dataclass(frozen=True)
class Judged:
    done: subprocess.CompletedProcess
    folder: Path
    stack: str
    result: dict
    """What `run --json` printed, or `verify.json`."""
    verdicts: list[dict]
    """Each has at least `request`, `promise`, `verdict` and `reason`."""

    @property
    def exit_code(self):
        return self.done.returncode

    def verdict(self, request, promise):
        (found,) = [v for v in self.verdicts if (v["request"], v["promise"]) == (request, promise)]
        return found

    def request(self, name):
        (found,) = [each for each in self.result["requests"] if each["request"] == name]
        return found

    def reasons(self, verdict):
        return [each["reason"] for each in self.verdicts if each["verdict"] == verdict]

    def junit_cases(self):
        return ElementTree.parse(self.folder.with_suffix(".xml")).findall(".//testcase")

    def undisturbed(self):
        """Itself, unless the machine spoilt a verdict. Then the test is run again."""
        assert_undisturbed(*self.reasons("inconclusive"))
        return self


def on(stack=None):
    """The options for a new lab on this stack, or on the most real one."""
    stack = stack or most_real_stack()
    require("netns", stack)
    return ("--runtime", "netns", "--stack", stack)


def _outputs(folder):
    return ("--out", folder, "--junit", folder.with_suffix(".xml"))


def run(campaign, parent, stack=None):
    folder, where = parent / "results", on(stack)
    done = cli("run", CASES / campaign, *where, *_outputs(folder), "--json")
    assert done.returncode in (0, 3, 4), done.stdout + done.stderr
    result = json.loads(done.stdout)
    assert (result["exit_code"], Path(result["results"])) == (done.returncode, folder)
    return Judged(done, folder, where[-1], result, result["verdicts"])


def verify(scenario, parent, *options, stack=None):
    return _verify(parent, CASES / scenario, *on(stack), *options)


def verify_running(lab, parent):
    return _verify(parent, "--name", lab.name)


def _verify(parent, *words):
    folder = parent / "results"
    done = cli("verify", *words, *_outputs(folder))
    assert done.returncode in (0, 3, 4), done.stdout + done.stderr
    result = json.loads((folder / "verify.json").read_text())
    verdicts = [
        {
            "request": each["request"],
            "promise": promise,
            "verdict": verdict,
            "reason": each["reasons"][promise],
        }
        for each in result["requests"]
        for promise, verdict in each["verdicts"].items()
    ]
    return Judged(done, folder, result["stack"], result, verdicts)


# It also ends with the test's process, should that be killed.
_LOOP = "import os, sys\nwhile os.getppid() == int(sys.argv[1]): sum(range(100_000))"


@contextmanager
def busy_loops(per_core):
    with ExitStack() as running:
        for _ in range(per_core * len(os.sched_getaffinity(0))):
            command = [sys.executable, "-c", _LOOP, str(os.getpid())]
            running.callback(running.enter_context(subprocess.Popen(command)).kill)
        yield


@contextmanager
def two_cores():
    """For the programs that are started meanwhile."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(cores)[:2])
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)
