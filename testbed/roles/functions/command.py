"""A function that a user's program carries out, by copying frames from one device to the other."""

from testbed.plan import Node, Plan
from testbed.roles.app import filled
from testbed.roles.functions.base import APP_SIDE, UE_SIDE, FunctionRole


class OwnFunction(FunctionRole):
    name, memory_mb = "function", 40

    def command(self, plan: Plan, node: Node) -> tuple[str, ...]:
        words = plan.function_of(node).command
        return filled(words, plan, node, ue_side=UE_SIDE, app_side=APP_SIDE)
