"""Let the agent of a new lab load its libraries while `up` is still loading and placing."""

import atexit
import json
import os
import secrets
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from typing import IO

from testbed.agent.ownership import LAB_VARIABLE

Started = tuple["subprocess.Popen[bytes]", IO[bytes]]
"""A process, and the file that takes its stderr."""

_waiting: dict[str, Started] = {}
"""By the token that it was born with."""


def _without_arguments(token: str) -> list[str]:
    return ["env", f"{LAB_VARIABLE}={token}", sys.executable, "-P", "-m", "testbed.agent"]


def start_early() -> None:
    if os.geteuid() == 0:
        token = new_token()
        _waiting[token] = start_agent(_without_arguments(token))
        atexit.register(_dismiss)


def _dismiss() -> None:
    for process, _ in _waiting.values():
        process.kill()
        process.wait()


def new_token() -> str:
    return next(iter(_waiting), None) or secrets.token_hex(16)


def start_agent(command: Sequence[str]) -> Started:
    """Run a command, or hand its arguments to the early agent if that is what it would start."""
    for token, (process, _) in _waiting.items():
        if command[:6] == _without_arguments(token) and process.stdin and process.poll() is None:
            process.stdin.write(json.dumps(command[6:]).encode() + b"\n")
            process.stdin.flush()
            return _waiting.pop(token)
    complaints = tempfile.TemporaryFile()  # noqa: SIM115 - the caller closes it
    # In its own session, Ctrl-C does not reach it: it stops when we hang up, and undoes first.
    pipe = subprocess.PIPE
    return subprocess.Popen(
        command, stdin=pipe, stdout=pipe, stderr=complaints, start_new_session=True
    ), complaints
