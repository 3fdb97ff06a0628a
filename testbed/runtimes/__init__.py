"""Where nodes run. A runtime only creates and removes them; all else works on their namespaces."""

from testbed.runtimes.base import NodeToRun, Runtime
from testbed.runtimes.compose import ComposeRuntime
from testbed.runtimes.netns import NetnsRuntime
from testbed.setup import RuntimeName

RUNTIMES: dict[RuntimeName, Runtime] = {"compose": ComposeRuntime(), "netns": NetnsRuntime()}

__all__ = ["RUNTIMES", "NodeToRun", "Runtime"]
