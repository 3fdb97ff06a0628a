"""Which of a lab's programs run."""

from collections.abc import Collection, Sequence

from testbed.agent.nodes import NodeState, look_at_nodes
from testbed.errors import TestbedError
from testbed.lab.running import Lab
from testbed.plan import Node
from testbed.plan.faults import rejoins_unaided
from testbed.remote.connection import Unreachable

_WORDS = {"exited": "has exited", "missing": "is gone"}
_HEAL = "Run `testbed heal` to bring it back."
_ADVICE = {
    "missing": "Run `testbed down`, then `testbed up`.",
    "unreachable": "Bring its machine back, then run `testbed heal`.",
}


def node_states(lab: Lab, nodes: Sequence[Node] | None = None) -> dict[str, NodeState]:
    nodes = lab.plan.nodes if nodes is None else nodes
    states: dict[str, NodeState] = dict.fromkeys((node.name for node in nodes), "missing")
    asked = []
    for machine in lab.state.machines:
        if share := [node for node in nodes if node.machine == machine.name]:
            asked.append((share, lab.agent(machine).submit(look_at_nodes, share)))
    for share, answer in asked:
        try:
            states.update(answer.result())
        except Unreachable:
            states.update({node.name: "unreachable" for node in share})
    return states


def dead_nodes(lab: Lab, but: Collection[str] = ()) -> dict[str, str]:
    """A phrase for each node that does not run, with what to do about it."""
    # UPFs, apps, functions and switches fail with a host, which is for `heal` and `repair`.
    nodes = [n for n in lab.plan.nodes if not rejoins_unaided(n) and n not in lab.plan.switches]
    nodes = [n for n in nodes if n.name not in but and n.name not in lab.state.pending]
    return {
        f"{name} {_WORDS.get(state, f'is {state}')} (see `testbed logs {name}`)": advice
        for name, state in node_states(lab, nodes).items()
        if state != "running"
        for advice in [_ADVICE.get(state, _HEAL)]
    }


def require_alive(lab: Lab, lead: str = "", but: Collection[str] = ()) -> None:
    if dead := dead_nodes(lab, but):
        lab.require_room()
        gravest = next(advice for advice in (*_ADVICE.values(), _HEAL) if advice in dead.values())
        raise TestbedError(f"{lead}{'; '.join(dead)}. {gravest}")
