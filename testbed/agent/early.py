"""Let an agent load while the command that needs it is still loading, to save up to a second.

The agent starts before its lab is known, with a blank token, and is told the rest on its input.
This module imports nothing heavy.
"""

import atexit
import importlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from typing import IO

from testbed.agent.processes import LAB_VARIABLE

_BLANK = f"{LAB_VARIABLE}={'0' * 32}"
_PYTHON = [sys.executable, "-P", "-m"]

Started = tuple["subprocess.Popen[bytes]", IO[bytes]]
"""A process, and the file that takes its stderr."""

_waiting: list[Started] = []


def start_early(*modules: str) -> None:
    """Start the agent that this process will next ask for on this machine; it imports `modules`."""
    if os.geteuid() == 0:
        _waiting.append(start_agent(["env", _BLANK, *_PYTHON, __name__, *modules]))
        atexit.register(_dismiss)


def _dismiss() -> None:
    """An agent that was never asked for must not outlive the command, even while it loads."""
    for process, _ in _waiting:
        process.kill()
        process.wait()


def start_agent(command: Sequence[str]) -> Started:
    """Run a command, or hand it to the early agent if that is what it would start."""
    if _waiting and command[2:6] == [*_PYTHON, "testbed.agent"] and len(command[1]) == len(_BLANK):
        process, complaints = _waiting.pop()
        if process.stdin and process.poll() is None:
            process.stdin.write(json.dumps([command[1], *command[6:]]).encode() + b"\n")
            process.stdin.flush()
            return process, complaints
    complaints = tempfile.TemporaryFile()  # noqa: SIM115 - the caller closes it
    # In its own session, Ctrl-C does not reach it: it stops when we hang up, and undoes first.
    pipe = subprocess.PIPE
    return subprocess.Popen(
        command, stdin=pipe, stdout=pipe, stderr=complaints, start_new_session=True
    ), complaints


def _become_agent() -> None:
    import ctypes
    import gc

    gc.set_threshold(100_000)
    agent, *_ = map(importlib.import_module, ["testbed.agent.__main__", *sys.argv[1:]])
    with open(0, "rb", buffering=0, closefd=False) as calls:  # unbuffered: the rest is the agent's
        line = calls.readline()
    if line:
        mark, *sys.argv[1:] = json.loads(line)
        token = mark.partition("=")[2]
        # `down` reads the environment that a process was born with, so that is changed in place.
        getenv = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_char_p)(("getenv", ctypes.CDLL(None)))
        ctypes.memmove(getenv(LAB_VARIABLE.encode()), token.encode(), len(token))
        os.environ[LAB_VARIABLE] = token
        agent.main()


if __name__ == "__main__":
    _become_agent()
