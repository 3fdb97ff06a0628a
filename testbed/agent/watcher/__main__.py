"""`python -m testbed.agent.watcher FD`, where FD is the socket on which agents reach it."""

import heapq
import json
import os
import select
import socket
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from testbed.agent import namespaces
from testbed.agent.scheduling import run_in_real_time
from testbed.agent.watcher.far_end import Follower, Listener
from testbed.agent.watcher.ue_end import Leader

_PRIORITY = 10
_PHASES = 5  # so that the echoes of many services neither come in one burst nor wake it singly
_LARGEST_MESSAGE_BYTES = 1 << 16


class Watcher:
    def __init__(self, control: socket.socket) -> None:
        self._epoll = select.epoll()
        self._readers: dict[int, Callable[[], None]] = {}
        self._ends: dict[tuple[str, int], Leader | Follower] = {}
        self._listeners: dict[str, Listener] = {}
        self._due: list[tuple[int, int, Leader]] = []
        self._on(control, partial(self._accept, control))

    def run(self) -> None:
        while True:
            wait_s = max(self._due[0][0] - time.monotonic_ns(), 0) / 1e9 if self._due else None
            if select.select([self._epoll], [], [], wait_s)[0]:  # epoll waits whole milliseconds
                for descriptor, _ in self._epoll.poll(0):
                    self._readers[descriptor]()
            woke_ns = time.monotonic_ns()
            while self._due and self._due[0][0] <= woke_ns:
                due_ns, service, end = self._due[0]
                with suppress(OSError):  # one broken node must not stop the others' watch
                    end.tick()
                # Rounds that a stall has cost are left out, and replies get half an interval.
                late_ns = time.monotonic_ns() - due_ns + end.interval_ns // 2
                due_ns += (late_ns // end.interval_ns + 1) * end.interval_ns
                heapq.heapreplace(self._due, (due_ns, service, end))

    def _on(self, readable: socket.socket, reader: Callable[[], None]) -> None:
        self._readers[readable.fileno()] = reader
        self._epoll.register(readable, select.EPOLLIN)

    def _accept(self, control: socket.socket) -> None:
        agent, _ = control.accept()
        agent.setblocking(False)
        self._on(agent, partial(self._serve, agent))

    def _serve(self, agent: socket.socket) -> None:
        with suppress(OSError):
            message, descriptors, _, _ = socket.recv_fds(agent, _LARGEST_MESSAGE_BYTES, 1)
            if message:
                agent.send(json.dumps(self._answer(json.loads(message), descriptors)).encode())
                return
        self._epoll.unregister(agent)
        del self._readers[agent.fileno()]
        agent.close()

    def _answer(self, asked: dict[str, Any], namespace: list[int]) -> dict[str, Any] | None:
        key = asked["node"], asked["service"]
        try:
            if settings := asked.get("settings"):
                if key not in self._ends:
                    with namespaces.inside(namespace[0]):
                        self._add(*key, asked["at_ue"], settings)
                self._ends[key].configure(settings)
        except OSError as error:
            return {"error": str(error)}
        finally:
            for descriptor in namespace:
                os.close(descriptor)
        return self._ends[key].report() if key in self._ends else None

    def _add(self, node: str, service: int, at_ue: bool, settings: Any) -> None:
        if at_ue:
            end = self._ends[node, service] = Leader(service, settings)
            start_ns = (time.monotonic_ns() // end.interval_ns + 1) * end.interval_ns
            phase_ns = end.interval_ns * (service % _PHASES) // _PHASES
            heapq.heappush(self._due, (start_ns + phase_ns, service, end))
            return
        if (listener := self._listeners.get(node)) is None:
            listener = self._listeners[node] = Listener()
            self._on(listener.socket, listener.read)
        far_end = Follower(listener.fdb, settings)
        self._ends[node, service] = listener.ends[service] = far_end


def main() -> None:
    # The watcher stands for a line card's timer, which is on time whatever else the machine does.
    run_in_real_time(_PRIORITY)
    Watcher(socket.socket(fileno=int(sys.argv[1]))).run()


if __name__ == "__main__":
    main()
