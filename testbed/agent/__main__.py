"""The agent: `python -m testbed.agent FOLDER MACHINE [--watchdog]`."""

import contextlib
import errno
import importlib
import json
import os
import queue
import resource
import select
import signal
import sys
import threading
import traceback
from pathlib import Path

from testbed.agent import apparmor, protocol
from testbed.agent.ownership import LAB_VARIABLE
from testbed.agent.site import Site
from testbed.errors import DiskFull, InputError, TestbedError

_OPEN_FILES = 1 << 19


def _listen(site: Site, calls: "queue.SimpleQueue[bytes | None]", silence_s: float | None) -> None:
    """Queue calls until the controller hangs up or falls silent."""
    pending = b""
    while select.select([0], [], [], silence_s)[0] and (chunk := os.read(0, 1 << 20)):
        *lines, pending = (pending + chunk).split(b"\n")
        for line in filter(None, lines):
            calls.put(line)
    site.stopping.set()
    calls.put(None)


def _allow_many_files() -> None:
    """A node takes about four, and a waiting question one. Shells and Docker 29 allow 1,024."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    for wanted in (min(hard, _OPEN_FILES), _OPEN_FILES):  # the second needs CAP_SYS_RESOURCE
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), max(hard, wanted)))


def _advice(error: OSError) -> str:
    if error.errno == errno.EMFILE:
        most = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
        return f". The limit is {most:,}: raise it with `ulimit -Hn`, or in Docker's settings."
    return apparmor.advice() if isinstance(error, PermissionError) else ""


def _answer(site: Site, line: bytes) -> bytes:
    try:
        function, arguments = protocol.decode_call(line)
        return protocol.encode_result(function, function(site, **arguments))
    except (TestbedError, OSError) as error:
        try:
            site.require_room()  # without it, things fail in ways that hide the cause
        except DiskFull as full:
            if not isinstance(error, DiskFull | InputError):
                return protocol.encode_error(DiskFull(f"{full} What failed: {error}"))
        advice = _advice(error) if isinstance(error, OSError) else ""
        return protocol.encode_error(TestbedError(f"{error}{advice}") if advice else error)
    except Exception:
        said = f"the agent on {site.machine} broke:\n{traceback.format_exc()}"
        return protocol.encode_error(TestbedError(said))


def _await_arguments() -> list[str]:
    """Started before its lab is known, it loads what starting a lab takes, and is told the rest."""
    for module in ("pyroute2", "jinja2", "testbed.agent.runtimes.project"):
        importlib.import_module(module)
    with open(0, "rb", buffering=0, closefd=False) as calls:  # unbuffered: calls follow the line
        return list(json.loads(calls.readline() or sys.exit()))


def main() -> None:
    _allow_many_files()
    folder, machine, *flags = sys.argv[1:] or _await_arguments()
    site = Site(Path(folder), machine, os.environ[LAB_VARIABLE])
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # nothing that an operation prints may pass for a reply
    calls: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()

    def stop(*_: object) -> None:
        site.stopping.set()
        calls.put(None)

    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, stop)
    silence_s = protocol.SILENCE_S if "--watchdog" in flags else None
    threading.Thread(target=_listen, args=(site, calls, silence_s), daemon=True).start()
    with contextlib.suppress(BrokenPipeError), replies, site.resources:
        while (line := calls.get()) is not None and not site.stopping.is_set():
            replies.write(_answer(site, line))
            replies.flush()
    sys.stderr.flush()
    os._exit(0)  # the controller waits for this process to end: skip the interpreter's tear-down


if __name__ == "__main__":
    main()
