"""The names that resolve inside a lab: its nodes, and its services."""

from ipaddress import IPv4Address

from testbed.plan.model import Plan
from testbed.plan.names import slug
from testbed.plan.parts import Node, Service


def service_names(plan: Plan) -> dict[str, str]:
    """The host name of each request. A node or an earlier service of that name keeps it."""
    names, taken = {}, {"localhost", *(node.name for node in plan.nodes)}
    for service in plan.services:
        name = slug(service.request, f"request{service.number + 1}")
        names[service.request] = f"{name}-service{service.number + 1}" if name in taken else name
        taken.add(names[service.request])
    return names


def addresses_from(plan: Plan, viewer: Node) -> dict[str, IPv4Address]:
    """A node has several addresses. Its name means one that `viewer` can reach, if there is one."""
    viewer = plan.node(viewer.shares) if viewer.shares else viewer
    found = {}
    for node in plan.nodes:
        shared = [address for network, address in node.ports.items() if network in viewer.ports]
        if addresses := shared or list(node.ports.values()):
            found[node.name] = addresses[0]
    for service in plan.services:
        found[service.ue] = service.ue_address
        if service.ue == viewer.name:
            found |= _far_ends(service)
    found |= {node.name: found[node.shares] for node in plan.nodes if node.shares}
    names = service_names(plan)
    return {names[service.request]: service.address for service in plan.services} | found


def _far_ends(service: Service) -> dict[str, IPv4Address]:
    """The address by which a UE reaches each far end, over that end's own path alone."""
    if service.is_at_edge:
        return {path.far_end: path.dn_address for path in service.paths}
    return {service.dn: service.address}


def hosts_file(plan: Plan, viewer: Node) -> str:
    lines = [f"{address} {name}\n" for name, address in addresses_from(plan, viewer).items()]
    return "".join([*lines, "127.0.0.1 localhost\n"])
