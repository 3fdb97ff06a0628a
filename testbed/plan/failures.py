"""What can fail in a lab, and how likely that is. Campaigns and `verify` both read it here."""

from fractions import Fraction

from placement.model import exact
from testbed.files.rates import rate_of
from testbed.files.scenario import Scenario
from testbed.plan.targets import Targets


def failures_of(scenario: Scenario, targets: Targets, scale: float = 1) -> dict[str, Fraction]:
    """By target: the share of time that each part that carries packets is down by its own cause.

    The causes are independent. A share above 1 means that `scale` is too large.
    """
    plan, factor = targets.plan, exact(scale)
    down = {
        targets.zones[zone.name]: factor * exact(zone.failure)
        for zone in scenario.zones
        if zone.name in targets.zones
    }
    causes = {host.name: scenario.failure_of(host) for host in scenario.hosts}
    used = {upf.host for upf in plan.upfs}
    software: dict[str | None, Fraction] = {}
    for host in (host.name for host in plan.hosts if host.name in used):
        if host in causes:
            machine, total = exact(causes[host].machine), exact(causes[host].total)
        else:
            assert scenario.cloud
            machine = total = 1 - exact(scenario.cloud.availability)
        machine, total = factor * machine, factor * total
        # Placement adds the two causes up, so the software's is its share of the machine's uptime.
        software[host] = (total - machine) / (1 - machine) if machine < 1 else Fraction(0)
        if host in causes and rate_of(causes[host].software):  # which fails at its own rate
            software[host] = factor * exact(causes[host].software)
        down[targets.hosts[host]] = machine
    down |= {targets.cells[cell.name]: factor * exact(cell.failure) for cell in scenario.cells}
    down |= {upf.name: software[upf.host] for upf in plan.upfs}
    programs = (targets.nodes[node.name] for node in plan.nodes if node.is_app or node.is_function)
    links = (*targets.links.values(), *targets.ducts.values())
    given = given_failures(scenario, targets)
    return down | {
        name: factor * exact(given[name]) for name in (*programs, *links) if name in given
    }


def given_failures(scenario: Scenario, targets: Targets) -> dict[str, float]:
    """By target: each `failure` above 0 as the scenario gives it, with its rate if it has one.

    Core functions are among them. They carry no packets, so `failures_of` leaves them out.
    """
    plan = targets.plan
    causes = {host.name: scenario.failure_of(host) for host in scenario.hosts}
    given = {targets.zones[z.name]: z.failure for z in scenario.zones if z.name in targets.zones}
    given |= {targets.cells[cell.name]: cell.failure for cell in scenario.cells}
    for node in plan.nodes:
        name = targets.nodes[node.name]
        if node in plan.upfs and node.host in causes:
            given[targets.hosts[node.host]] = causes[node.host].machine
            given[name] = causes[node.host].software
        elif node.is_app or node.is_function:
            given[name] = (
                plan.app_for(plan.served_by(node.name)) if node.is_app else plan.function_of(node)
            ).failure
        elif "sbi" in node.ports:
            given[name] = scenario.core.failure_of(node.role)
    failures = scenario.link_failures
    for names, found in ((targets.links, failures.links), (targets.ducts, failures.ducts)):
        given |= {name: found.get(own, 0) for own, name in names.items() if targets[name].routes}
    return {name: failure for name, failure in given.items() if failure}
