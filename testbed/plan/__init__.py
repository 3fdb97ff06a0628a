"""From a scenario and its placement to the nodes, addresses and paths of a lab. No side effects."""

from testbed.plan.build import build_plan, extend_plan
from testbed.plan.model import Plan
from testbed.plan.parts import LOCAL, CellPlan, MecHost, Node, Path, Service

__all__ = [
    "LOCAL",
    "CellPlan",
    "MecHost",
    "Node",
    "Path",
    "Plan",
    "Service",
    "build_plan",
    "extend_plan",
]
