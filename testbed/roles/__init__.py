"""What the nodes run: a folder for each stack, and in it a file for each role."""

from testbed.plan.platform import StackName
from testbed.roles import builtin, open5gs
from testbed.roles.stack import Stack

STACKS: dict[StackName, Stack] = {"open5gs": open5gs.STACK, "builtin": builtin.STACK}
CORE_ROLES = open5gs.STACK.core_roles
"""The roles of the fullest control plane."""
SOFTWARE = {part.image: part for stack in STACKS.values() for part in stack.software}
