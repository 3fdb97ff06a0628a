"""How a lab is now. Nothing here is remembered: processes are looked up, and paths are tried."""

from typing import Any

from testbed.agent.connection import Unreachable
from testbed.agent.nodes import NodeState, look_at_nodes
from testbed.errors import TestbedError
from testbed.lab.running import Lab


def node_states(lab: Lab) -> dict[str, NodeState]:
    states: dict[str, NodeState] = dict.fromkeys((node.name for node in lab.plan.nodes), "missing")
    asked = []
    for machine in lab.state.machines:
        roles = {node.name: node.role for node in lab.plan.nodes if node.machine == machine.name}
        asked.append((roles, lab.agent(machine).submit(look_at_nodes, roles)))
    for roles, answer in asked:
        try:
            states.update(answer.result())
        except Unreachable:
            states.update(dict.fromkeys(roles, "unreachable"))
    return states


def status(lab: Lab) -> dict[str, Any]:
    """What `testbed status --json` prints."""
    from testbed.faults.standing import standing_faults  # it is built on this package

    nodes = node_states(lab)
    try:
        silent, otherwise = lab.silent_paths(), "up"
    except TestbedError:
        silent, otherwise = [], "unknown"
    return {
        "name": lab.name,
        "runtime": lab.state.setup.runtime,
        "stack": lab.state.setup.stack,
        "phase": lab.state.phase,
        "faults": [
            {"target": fault.target, **fault.impairment.model_dump(exclude_none=True)}
            for fault in standing_faults(lab)
        ],
        "nodes": [
            {
                "name": node.name,
                "role": node.role,
                "state": nodes[node.name],
                "machine": node.machine,
                "addresses": {network: str(address) for network, address in node.ports.items()},
            }
            for node in lab.plan.nodes
        ],
        "services": [
            {
                "request": service.request,
                "ue": service.ue,
                "dn": service.dn,
                "address": str(service.address),
                "ue_address": str(service.ue_address),
                "address6": str(service.address6),
                "paths": [
                    {
                        "host": path.host,
                        "upf": path.upf,
                        "state": "down" if path in silent else otherwise,
                        "in_use": path in lab.paths_in_use(service),
                        "address": str(path.dn_address),
                    }
                    for path in service.paths
                ],
            }
            for service in lab.plan.services
        ],
    }
