"""What becomes of the requests that no host takes: the cloud, or a reason."""

from collections.abc import Mapping

from placement.instance import Assignment, Instance
from placement.model import RESOURCES, Cloud, Problem, Request, exact
from placement.reliability import cloud_availability
from placement.vacancy import Vacancy, members

_LABELS = dict(zip(RESOURCES, ("CPU", "RAM", "uplink", "downlink"), strict=True))


def turn_away(
    instance: Instance, assignment: Assignment, known: Mapping[int, str]
) -> tuple[tuple[str, ...], dict[str, str]]:
    """The names of the requests that go to the cloud, and the reason for each of the others.

    `known` holds an algorithm's own reasons for leaving out requests that the hosts could serve.
    """
    empty = Vacancy(instance, instance.capacity)
    left = Vacancy(instance, instance.room(assignment))
    site = instance.problem.cloud
    cloud, rejected = [], {}
    for index, request in enumerate(instance.requests):
        if index in assignment:
            continue
        refusal = "" if site is None else _cloud_refusal(instance.problem, site, request)
        if site is not None and not refusal:
            cloud.append(request.name)
            continue
        reason = _never(instance, empty, index) or known.get(index) or _full(left, index)
        rejected[request.name] = f"{reason}; {refusal}" if refusal else reason
    return tuple(cloud), rejected


def _never(instance: Instance, empty: Vacancy, index: int) -> str | None:
    """Why the request could not be served even if it were the only one."""
    request, near = instance.requests[index], empty.near(index)
    coverage = instance.fallible.get(index)
    if coverage and coverage.floor > 1 - exact(request.availability):
        names = ", ".join(repr(cell.name) for cell in coverage.cells)
        return (
            f"its cells alone fall short: it asks for {request.availability}, and {names} would "
            f"give {_given(request, float(1 - coverage.floor))} even if no host ever failed"
        )
    if empty.suffice(index, empty.open_to(index)):
        return None
    if not instance.hosts:
        return "too few hosts: there are none"
    if not near:
        reason = f"no host is within its max_delay_ms of {request.max_delay_ms:g}"
        if any(host.delays_ms for host in instance.hosts):
            reason += f"; the nearest is {min(instance.delays(index)):g} ms from its farthest cell"
        return reason
    if empty.suffice(index, near):
        return f"too few hosts are large enough: not enough {_scarce(empty, index)}"
    if weak := _weak_link(instance, index, near):
        return (
            f"every route to a host takes {weak[0]}: it asks for {request.availability}, and "
            f"that alone would give {_given(request, 1 - weak[1])}"
        )
    count = near.bit_count()
    hosts = "the only host" if count == 1 else f"all {count} hosts"
    if near != empty.everywhere:
        hosts += f" within its max_delay_ms of {request.max_delay_ms:g}"
    achieved = _given(request, 1 - empty.failure(index, near))
    if coverage:
        achieved += " through its cells" + " and their links" * (index in instance.routed)
    return f"too few hosts: it asks for {request.availability}, and {hosts} would give {achieved}"


def _weak_link(instance: Instance, index: int, hosts: int) -> tuple[str, float] | None:
    """A link or duct that all paths would need and that is down too often, with its failure."""
    if not (routed := instance.routed.get(index)):
        return None
    problem, allowed = instance.problem, 1 - exact(instance.requests[index].availability)
    routes = (problem.risks(instance.hosts[h], c) for h in members(hosts) for c in routed.cells)
    common = [risk for risk in next(routes) if exact(risk.failure) > allowed]
    while common and (route := next(routes, None)) is not None:
        common = [risk for risk in common if risk in route]
    if not common:
        return None
    worst = max(common, key=lambda risk: risk.failure)
    return f"the {type(worst).__name__.lower()} {worst.name!r}", worst.failure


def _given(request: Request, reached: float) -> str:
    shown = f"{reached:.12g}"
    return f"availability {shown}" if float(shown) < request.availability else "less"


def _full(left: Vacancy, index: int) -> str:
    if left.suffice(index, left.open_to(index)):
        return "it fits, but this algorithm left it out; `best` would serve it"
    count = left.open_to(index).bit_count()
    where = "on any host" if count == 0 else f"on enough hosts (only {count} with room)"
    return f"not enough {_scarce(left, index)} left {where}"


def _scarce(vacancy: Vacancy, index: int) -> str:
    """The fewest resources that together rule the request out, the scarcest first."""
    hosts = vacancy.near(index)
    enough = dict(zip(RESOURCES, vacancy.by_resource(index), strict=True))
    names = []
    while enough and vacancy.suffice(index, hosts):
        _, scarcest = min(((hosts & mask).bit_count(), name) for name, mask in enough.items())
        hosts &= enough.pop(scarcest)
        names.append(_LABELS[scarcest])
    return " or ".join(names)


def _cloud_refusal(problem: Problem, cloud: Cloud, request: Request) -> str:
    if request.max_delay_ms is not None and cloud.delay_ms > request.max_delay_ms:
        return f"the cloud is too far ({cloud.delay_ms:g} ms)"
    if cloud.availability < request.availability:
        return f"the cloud's availability is too low ({cloud.availability})"
    if problem.cells and (up := cloud_availability(problem, request.cells)) < exact(
        request.availability
    ):
        cell = problem.cells_named(request.cells)[0].name
        return f"the cloud, through cell {cell!r}, would give {_given(request, float(up))}"
    return ""
