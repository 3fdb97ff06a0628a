"""What the functions of a running lab have counted and recorded."""

from collections.abc import Iterator, Mapping
from typing import Any

from testbed.agent.functions.counters import Counts, count_functions
from testbed.agent.functions.records import read_records
from testbed.agent.nodes import NodeState
from testbed.errors import InputError
from testbed.lab.running import Lab, answers
from testbed.plan import Path, Plan, Service
from testbed.roles.functions import FUNCTIONS


def function_counts(lab: Lab) -> dict[str, Counts]:
    """The counters of each function's node, less the nodes of a machine that is lost."""
    agents = lab.shares(node for node in lab.plan.nodes if node.is_function)
    found = answers(agent.submit(count_functions) for agent in agents)
    return {node: counts for answer in found for node, counts in answer.items()}


def describe_chain(
    plan: Plan,
    service: Service,
    path: Path,
    states: Mapping[str, NodeState],
    counts: Mapping[str, Counts],
) -> dict[str, Any]:
    """For a path in `status`: each function that the request lists, whether it is run or not."""
    nodes, described = iter(path.chain), []
    for function in plan.requests[service.request].chain:
        node = next(nodes) if function.runs else None
        found = counts.get(node or "")
        own = found.model_dump() if found else dict.fromkeys(Counts.model_fields)
        state = states[node] if node else "not run"
        described.append({"function": function.function, "node": node, "state": state, **own})
    return {"functions": described} if service.is_at_edge else {}


def recorders(plan: Plan) -> list[str]:
    """The nodes whose functions write records."""
    return [node.name for node in plan.nodes if node.is_function and FUNCTIONS[node.role].records]


def records_of(lab: Lab, node: str, offset: int = 0) -> Iterator[bytes]:
    """Whole lines, from that byte of the node's records on."""
    if lab.plan.node(node).name not in (able := recorders(lab.plan)):
        advice = f"These do: {', '.join(able)}." if able else "Only the functions TM and IDPS do."
        raise InputError(f"{node} writes no records. {advice}")
    while lines := lab.agent_of(node).call(read_records, node, offset):
        offset += len(lines)
        yield lines.encode("latin-1")
