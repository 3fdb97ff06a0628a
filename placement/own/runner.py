"""Calls a user's algorithm in a fresh process.

There it can be stopped, may crash, keeps nothing from one problem to the next, and may load a
solver that clashes with HiGHS.
"""

import json
import os
import pickle
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile

from placement.model import PlacementError, Problem
from placement.own.source import Invocation, Source
from placement.own.tracebacks import dumped_frames, own_lines

DEFAULT_LIMIT_S = 60.0
_LONGEST_S = 1e6  # timers overflow not far beyond
_BACKSTOP_S = 30  # in case the algorithm has switched the process's own watchdog off


def call(
    source: Source, problem: Problem, seed: int, limit_s: float | None
) -> tuple[dict[str, list[str]], float]:
    """The hosts of each request, unchecked, and the seconds that the function took."""
    invocation = Invocation(source, problem, seed, min(limit_s or DEFAULT_LIMIT_S, _LONGEST_S))
    # Files without names, so that none is left however this process ends.
    with TemporaryFile() as asked, TemporaryFile() as answered, TemporaryFile() as stacks:
        pickle.dump(invocation, asked)
        asked.seek(0)
        code = _run(invocation, [file.fileno() for file in (asked, answered, stacks)])
        answered.seek(0)
        stacks.seek(0)
        if code == 0 and (answer := answered.read()):
            report = json.loads(answer)
        else:
            dump = stacks.read().decode(errors="replace")
            report = {"fault": _death(invocation, code, dump), "frames": dumped_frames(dump)}
    if "fault" in report:
        lines = own_lines(source, report["frames"])
        raise PlacementError(f"your algorithm {source.name} {report['fault']}{lines}")
    return report["hosts"], report["seconds"]


def _run(invocation: Invocation, files: list[int]) -> int | None:
    """The exit code, or None if the process had to be stopped from here."""
    variables = {
        "PYTHONPATH": os.pathsep.join(str(Path(entry).absolute()) for entry in sys.path),
        "PYTHONHASHSEED": str(invocation.seed % 2**32),  # sets of names keep their order
    }
    with subprocess.Popen(
        [sys.executable, "-BPu", "-m", "placement.own.child", *map(str, files)],
        pass_fds=files,
        stdin=subprocess.PIPE,  # it ends when this closes
        stdout=2,  # its prints must not get into our JSON
        env=os.environ | variables,
        start_new_session=True,
    ) as process:
        try:
            return process.wait(invocation.loading_s + invocation.limit_s + _BACKSTOP_S)
        except subprocess.TimeoutExpired:
            return None
        finally:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(process.pid, signal.SIGKILL)  # with any solver that it started


def _death(invocation: Invocation, code: int | None, dump: str) -> str:
    if code is None or dump.startswith("Timeout"):
        return (
            f"did not return within {invocation.limit_s:g} s. If it needs longer, raise "
            "--time-limit on `place`, `compare` or `simulate`; what `place --out` writes runs as "
            "a --placement."
        )
    if code < 0:
        hint = ", as when memory runs out" if code == -signal.SIGKILL else ""
        return f"was ended by signal {-code} ({signal.strsignal(-code)}){hint}."
    return f"ended its process with exit code {code}, and gave no answer."
