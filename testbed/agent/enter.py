"""Become a command inside a node: `python -m testbed.agent.enter FOLDER MACHINE NODE CMD...`."""

import os
import signal
import sys
from pathlib import Path

from testbed.agent import namespaces
from testbed.agent.ownership import LAB_VARIABLE
from testbed.agent.site import Site, find_tool
from testbed.errors import TestbedError
from testbed.plan.hostnames import hosts_file


def main() -> None:
    folder, machine, node, *command = sys.argv[1:]
    site = Site(Path(folder), machine, os.environ[LAB_VARIABLE])
    try:
        namespaces.enter(site.namespace(node))
    except TestbedError as error:
        sys.exit(f"error: {error}")
    try:
        namespaces.mount_own_sysfs()
    except OSError as error:
        print(f"warning: /sys may not be that of {node}: {error.strerror}", file=sys.stderr)
    try:
        namespaces.mount_own_hosts(hosts_file(site.plan, site.plan.node(node)))
    except OSError as error:
        print(f"warning: the lab's names may not resolve: {error.strerror}", file=sys.stderr)
    for number in (signal.SIGPIPE, signal.SIGXFSZ):  # Python ignores these, and exec keeps that
        signal.signal(number, signal.SIG_DFL)
    try:
        os.execvp(find_tool(command[0]) or command[0], command)
    except OSError as error:
        print(f"error: cannot run {command[0]} in {node}: {error.strerror}", file=sys.stderr)
        sys.exit(127 if isinstance(error, FileNotFoundError) else 126)  # as a shell does


if __name__ == "__main__":
    main()
