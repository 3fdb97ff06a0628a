"""The controller's end of an agent."""

import base64
import subprocess
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

from testbed.agent import protocol
from testbed.agent.nodes import read_chunk
from testbed.agent.site import Site
from testbed.errors import TestbedError
from testbed.remote.prestart import start_agent

P = ParamSpec("P")
R = TypeVar("R")
Operation = Callable[Concatenate[Site, P], R]

_UNDO_TIMEOUT_S = 60


class Unreachable(TestbedError):
    """An agent could not be started, or was lost."""


class Agent(AbstractContextManager["Agent"]):
    """A running agent. It runs one operation at a time, in the order they were submitted."""

    def __init__(self, machine: str, command: Sequence[str]) -> None:
        self.machine = machine
        self._process, self._complaints = start_agent(command)
        assert self._process.stdin and self._process.stdout
        self._requests, self._replies = self._process.stdin, self._process.stdout
        self._sending = threading.Lock()
        self._closed = threading.Event()
        self._worker = ThreadPoolExecutor(max_workers=1)
        threading.Thread(target=self._keep_alive, daemon=True).start()

    def submit(self, function: Operation[P, R], *args: P.args, **kwargs: P.kwargs) -> Future[R]:
        request = protocol.encode_call(function, args, kwargs)
        return self._worker.submit(self._exchange, function, request)

    def call(self, function: Operation[P, R], *args: P.args, **kwargs: P.kwargs) -> R:
        return self.submit(function, *args, **kwargs).result()

    def download(self, path: str, target: Path) -> None:
        """Copy a file here. A relative `path` starts at the lab's folder on that machine."""
        with target.open("wb") as file:
            while chunk := base64.b64decode(self.call(read_chunk, path, file.tell())):
                file.write(chunk)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None and not self._closed.is_set()

    def close(self) -> None:
        """Hang up, and wait until the agent has undone what it holds."""
        self._closed.set()
        with self._sending, suppress(OSError):
            self._requests.close()
        try:
            self._process.wait(_UNDO_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._worker.shutdown(cancel_futures=True)
        self._replies.close()
        self._complaints.close()

    def __exit__(self, *_: object) -> None:
        self.close()

    def _send(self, data: bytes) -> None:
        # A dead agent shows when its reply is read.
        with self._sending, suppress(OSError, ValueError):
            self._requests.write(data)
            self._requests.flush()

    def _keep_alive(self) -> None:
        while not self._closed.wait(protocol.HEARTBEAT_S):
            self._send(protocol.HEARTBEAT)

    def _exchange(self, function: Callable[..., Any], request: bytes) -> Any:
        self._send(request)
        while (line := self._replies.readline()).endswith(b"\n"):
            if line.startswith(b'{"'):  # a login script on the way may print too
                return protocol.decode_reply(function, line)
        status = self._process.wait()
        self._complaints.seek(0)
        said = self._complaints.read().decode(errors="replace").strip().splitlines()
        cause = said[-1] if said else f"its agent ended with status {status}"
        raise Unreachable(f"lost machine {self.machine}: {cause}")
