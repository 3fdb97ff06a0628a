"""A network namespace per node, with this machine's own programs.

The namespaces have no names and no mounts: each ends with the last process in it.
"""

import os
import subprocess
import sys
import time
from collections.abc import Collection, Sequence
from pathlib import Path

from testbed.agent import namespaces, ownership
from testbed.agent.apps.sandbox import start_sandbox
from testbed.agent.runtimes.base import SUPERVISOR, NodeToRun
from testbed.agent.site import Site
from testbed.agent.teardown import kill_nodes
from testbed.plan.platform import Setup


class NetnsRuntime:
    def files(self, nodes: Sequence[NodeToRun], setup: Setup, token: str) -> dict[str, bytes]:
        return {}

    def create(self, site: Site, nodes: Sequence[NodeToRun]) -> dict[str, int]:
        # Little of the caller's environment: a proxy setting would divert the core's HTTP/2.
        environment = {name: os.environ[name] for name in ("LD_LIBRARY_PATH",) & os.environ.keys()}
        environment["PATH"] = f"{Path(sys.executable).parent}:{os.environ.get('PATH', os.defpath)}"
        pids = {}
        for node, program in nodes:
            marks = ownership.marks(site.token, node.name)
            if program and program.sandbox:
                pids[node.name] = start_sandbox(site, node, program.sandbox, marks)
                continue
            own = program.environment if program else {}
            with site.inside(node.shares) if node.shares else namespaces.inside_new():
                supervisor = ownership.detach(
                    ["/bin/sh", SUPERVISOR, node.name, *(program.command if program else ())],
                    cwd=site.folder,
                    env={**environment, **own, **marks},
                )
            pids[node.name] = supervisor.pid
            if any(other.shares == node.name for other, _ in nodes):
                _await_environment(supervisor, site.token)
                site.record_supervisors(pids)
        return pids

    def remove(self, site: Site, nodes: Collection[str] | None = None) -> None:
        kill_nodes(site, nodes)


def _await_environment(process: "subprocess.Popen[bytes]", token: str) -> None:
    """The kernel shows the token of a new process only a moment after it has started."""
    while process.poll() is None and not ownership.belongs(process.pid, token):
        time.sleep(0.001)
