"""How a lab is now. Nothing here is remembered: processes are looked up, and paths are tried."""

from contextlib import suppress
from typing import Any

from testbed.agent.nodes import NodeState
from testbed.agent.policies.usage import Usage
from testbed.errors import TestbedError
from testbed.lab.faults import standing_faults
from testbed.lab.functions import describe_chain, function_counts
from testbed.lab.health import node_states
from testbed.lab.running import Lab


def _usage(lab: Lab, nodes: dict[str, NodeState]) -> dict[str, Usage]:
    """The paths that each request uses. Empty for a request whose UE cannot be asked."""
    found = {service.request: Usage() for service in lab.plan.services}
    asked = [s for s in lab.plan.services if nodes[s.ue] not in ("missing", "unreachable")]
    with suppress(TestbedError):
        found |= lab.path_usage(asked)
    return found


def status(lab: Lab) -> dict[str, Any]:
    """What `testbed status --json` prints."""
    lab.reload()
    nodes = node_states(lab)
    usage = _usage(lab, nodes)
    in_use = lab.state.in_use | {r: u.in_use for r, u in usage.items() if u.in_use is not None}
    counts = function_counts(lab)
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
                "redundancy": service.policy,
                "switches": usage[service.request].switches,
                "unwatched": usage[service.request].unwatched,
                "slice": lab.plan.slice_of(service).model_dump(),
                "paths": [
                    {
                        "host": path.host,
                        "upf": path.upf,
                        "cell": cell.name if (cell := lab.plan.cell_of(path)) else None,
                        "gnb": path.gnb,
                        "smf": path.smf,
                        "delay_ms": lab.plan.host(path.host).delay_from(path.gnb),
                        **({"links": lab.plan.links_of(path.route)} if lab.plan.links else {}),
                        "ue": path.ue,
                        "state": "down" if path in silent else otherwise,
                        "in_use": path.upf in in_use.get(service.request, ()),
                        "active": path.upf in usage[service.request].active,
                        "replaced": path.upf not in lab.state.in_use.get(service.request, ()),
                        "address": str(path.dn_address),
                        **({"app": path.far_end} if service.is_at_edge else {}),
                        **describe_chain(lab.plan, service, path, nodes, counts),
                    }
                    for path in service.paths
                ],
            }
            for service in lab.plan.services
        ],
    }
