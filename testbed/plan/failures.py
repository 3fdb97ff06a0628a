"""What can fail in a lab, and how likely that is. Campaigns and `verify` both read it here."""

from fractions import Fraction

from placement.model import exact
from testbed.files.scenario import Scenario
from testbed.plan.targets import Targets


def failures_of(scenario: Scenario, targets: Targets, scale: float = 1) -> dict[str, Fraction]:
    """By target: the share of time that each zone, host, cell and UPF is down by its own cause.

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
        down[targets.hosts[host]] = machine
    down |= {targets.cells[cell.name]: factor * exact(cell.failure) for cell in scenario.cells}
    return down | {upf.name: software[upf.host] for upf in plan.upfs}
