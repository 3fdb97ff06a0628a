"""How to start a privileged process on one of a lab's machines."""

import os
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from pydantic import BaseModel

from testbed.agent.ownership import LAB_VARIABLE
from testbed.errors import TestbedError
from testbed.remote import container
from testbed.remote.connection import Agent

_AGENT = "testbed.agent"


class Machine(BaseModel, frozen=True):
    name: str
    folder: str
    """Where the lab's files are on that machine."""
    token: str
    ssh: tuple[str, ...] = ()
    """The command that reaches the machine, up to the remote command. Empty for this machine."""
    become: tuple[str, ...] = ()
    """What makes a remote command run as root."""
    python: str = ""
    """The remote interpreter that has this project installed."""
    through_docker: bool = False
    """Whether the user is not root, so that privileged processes run in a container."""

    def command(self, module: str, arguments: Sequence[str], terminal: bool = False) -> list[str]:
        """The command that runs a Python module there, privileged, and marked as the lab's."""
        marked = ["env", f"{LAB_VARIABLE}={self.token}", self.python or sys.executable]
        # -P: a folder named `testbed` in the working directory must not run as root.
        command = [*marked, "-P", "-m", module, self.folder, self.name, *arguments]
        if self.ssh:
            tty = ["-t"] if terminal else []
            return [self.ssh[0], *tty, *self.ssh[1:], shlex.join([*self.become, *command])]
        if self.through_docker:
            lab_folder = Path(self.folder).parent
            if module == _AGENT:
                return container.resident(command, self.token, lab_folder)
            return container.once(command, [Path.cwd(), lab_folder], terminal)
        if os.geteuid() != 0:
            raise TestbedError("this lab needs root. Run the command with sudo.")
        return command

    def connect(self) -> Agent:
        """Start a fresh agent. Close it, or use it in a `with` block."""
        return Agent(self.name, self.command(_AGENT, ["--watchdog"] if self.ssh else []))

    def release(self) -> None:
        """Remove what was set up to reach the machine, once its share of the lab is gone."""
        if self.through_docker:
            container.remove_resident(self.token)
