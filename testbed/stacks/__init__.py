"""What the nodes run."""

from testbed.setup import StackName
from testbed.stacks.base import Program, Stack, Stage
from testbed.stacks.builtin import BuiltinStack
from testbed.stacks.open5gs import Open5gsStack

STACKS: dict[StackName, Stack] = {"open5gs": Open5gsStack(), "builtin": BuiltinStack()}

__all__ = ["STACKS", "Program", "Stack", "Stage"]
