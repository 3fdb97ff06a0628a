"""What an operation sees of the machine it runs on."""

import json
import os
import shutil
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from typing import Any

from testbed.agent import namespaces
from testbed.agent.ownership import belongs
from testbed.agent.process_tree import descendants
from testbed.errors import DiskFull, TestbedError
from testbed.home import is_full
from testbed.plan import LOCAL, Node, Plan

PLAN_FILE = "plan.json"
_SUPERVISORS_FILE = "supervisors.json"


def find_tool(name: str) -> str | None:
    """A program's path. Looks in the sbin folders too, which a user's PATH often lacks."""
    return shutil.which(name, path=f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin")


def python_folders() -> list[str]:
    """The folders that this Python needs. Links to uv's Pythons may lead through ~/.local/bin."""
    link = Path(sys.executable)
    folders = [sys.prefix, sys.base_prefix, str(link.parent)]
    while link.is_symlink():
        link = link.parent.resolve() / link.readlink()
        folders.append(str(link.parent))
    return folders


class Site:
    """One lab's share of one machine: its folder, and its nodes' namespaces and processes."""

    def __init__(self, folder: Path, machine: str, token: str) -> None:
        self.folder = folder
        self.machine = machine
        self.token = token
        self.resources = ExitStack()
        """Unwound when the controller hangs up, dies or falls silent."""
        self.stopping = threading.Event()
        """Set at that same moment, so that a long operation can end early."""
        self._plan: tuple[int, Plan] | None = None
        self._namespaces: dict[str, int] = {}

    @property
    def plan(self) -> Plan:
        file = self.folder / PLAN_FILE
        version = file.stat().st_mtime_ns  # a repair rewrites it
        if self._plan is None or self._plan[0] != version:
            self._plan = version, Plan.model_validate_json(file.read_bytes())
        return self._plan[1]

    @property
    def where(self) -> str:
        """The machine, as a message names it."""
        return "this machine" if self.machine == LOCAL else f"machine {self.machine}"

    @property
    def nodes(self) -> list[Node]:
        return [node for node in self.plan.nodes if node.machine == self.machine]

    def require_room(self) -> None:
        """Only its log shows that a program is ready, so none can start on a full disk."""
        if is_full(self.folder):
            if self.machine == LOCAL:
                raise DiskFull.of_home(self.folder.parents[2])
            raise DiskFull(f"{self.folder} on {self.where} is full. Free some space there.")

    def log(self, node: str) -> Path:
        return self.folder / "logs" / f"{node}.log"

    def note(self, node: str, line: str) -> None:
        """Add a line to a node's log."""
        with self.log(node).open("a") as log:
            log.write(f"{line}\n")

    def control(self, node: str) -> Path:
        """The FIFO on which a node's supervisor waits for the order to start its program."""
        return self.folder / "control" / node

    def restart_mark(self, node: str) -> Path:
        """An empty file, there from the order for a restart until the program is seen ready."""
        return self.folder / "control" / f"{node}.restart"

    def write(self, name: str, content: bytes) -> None:
        """Replace a file in the folder in one step."""
        target = self.folder / name
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.with_name(f".{target.name}.{os.getpid()}")
        try:
            partial.write_bytes(content)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)

    def record_supervisors(self, pids: dict[str, int]) -> None:
        self.write(_SUPERVISORS_FILE, json.dumps(self._supervisors() | pids).encode())

    def forget(self, node: str) -> None:
        """Let go of a removed node, whose name may be used again."""
        if node in self._namespaces:
            os.close(self._namespaces.pop(node))
        self.control(node).unlink(missing_ok=True)
        self.restart_mark(node).unlink(missing_ok=True)
        self.log(node).unlink(missing_ok=True)

    def close(self) -> None:
        """An open namespace would outlive its lab."""
        while self._namespaces:
            os.close(self._namespaces.popitem()[1])

    def _supervisors(self) -> dict[str, int]:
        file = self.folder / _SUPERVISORS_FILE
        return json.loads(file.read_bytes()) if file.exists() else {}

    def supervisor(self, node: str) -> int | None:
        """The process that holds a node's namespace, if the node still exists."""
        pid = self._supervisors().get(node)
        return pid if pid and belongs(pid, self.token, [node]) else None

    def program(self, node: str) -> int | None:
        """The process id of a node's program, if it is running."""
        supervisor = self.supervisor(node)
        return next(iter(descendants(supervisor, recursive=False)), None) if supervisor else None

    def namespace(self, node: str) -> int:
        """An open descriptor of a node's network namespace."""
        if node not in self._namespaces:
            supervisor = self.supervisor(node)
            held = os.open(f"/proc/{supervisor}/ns/net", os.O_RDONLY) if supervisor else None
            if held is not None and self.supervisor(node) != supervisor:  # its id was just reused
                os.close(held)
                held = None
            if held is None:
                said = f"node {node} is gone. Run `testbed down`, then `testbed up`."
                raise TestbedError(said, node=node)
            self._namespaces[node] = held
        return self._namespaces[node]

    def inside(self, node: str) -> AbstractContextManager[None]:
        """This thread works in the node's namespace. Sockets opened there stay there."""
        return namespaces.inside(self.namespace(node))

    @contextmanager
    def netlink(self, node: str) -> Iterator[Any]:
        """A pyroute2 handle on a node, for use in this block and this thread alone."""
        from pyroute2 import IPRoute, NetlinkError

        # No multicast groups: the events of a busy switch would overrun the socket.
        with self.inside(node), IPRoute(groups=0) as handle:
            try:
                yield handle
            except NetlinkError as error:
                raise TestbedError(
                    f"the kernel refused a network change in node {node}: {error}. "
                    "`testbed doctor` shows what this kernel lacks.",
                    node=node,
                ) from error

    def run(self, node: str, command: Sequence[str], stdin: str = "") -> str:
        """Run one of this machine's programs in a node's namespace, and return its output."""
        program = find_tool(command[0])
        if program is None:
            raise TestbedError(f"{command[0]} is not installed. `testbed doctor` says what to do.")
        with self.inside(node):
            done = subprocess.run(
                [program, *command[1:]], input=stdin, capture_output=True, text=True, check=False
            )
        if done.returncode:
            raise TestbedError(
                f"{command[0]} failed in node {node}: {done.stderr.strip()}", node=node
            )
        return done.stdout

    def nft(self, node: str, rules: str) -> None:
        """Load nftables rules in a node, all or none."""
        self.run(node, ["nft", "-f", "-"], rules)
