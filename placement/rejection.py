"""What becomes of the requests that no host takes: the cloud, or a reason."""

from collections.abc import Mapping

from placement.instance import Assignment, Instance
from placement.model import RESOURCES, Cloud, Request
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
        refusal = "" if site is None else _cloud_refusal(site, request)
        if site is not None and not refusal:
            cloud.append(request.name)
            continue
        reason = _never(instance, empty, index) or known.get(index) or _full(left, index)
        rejected[request.name] = f"{reason}; {refusal}" if refusal else reason
    return tuple(cloud), rejected


def _never(instance: Instance, empty: Vacancy, index: int) -> str | None:
    """Why the request could not be served even if it were the only one."""
    request, near = instance.requests[index], empty.near(index)
    if empty.suffice(index, empty.open_to(index)):
        return None
    if not instance.hosts:
        return "too few hosts: there are none"
    if not near:
        return f"no host is within its max_delay_ms of {request.max_delay_ms:g}"
    if empty.suffice(index, near):
        return f"too few hosts are large enough: not enough {_scarce(empty, index)}"
    count = near.bit_count()
    hosts = "the only host" if count == 1 else f"all {count} hosts"
    if near != empty.everywhere:
        hosts += f" within its max_delay_ms of {request.max_delay_ms:g}"
    reached = 1 - instance.estimate_failure(members(near))
    shown = f"{reached:.12g}"
    achieved = f"availability {shown}" if float(shown) < request.availability else "less"
    return f"too few hosts: it asks for {request.availability}, and {hosts} would give {achieved}"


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


def _cloud_refusal(cloud: Cloud, request: Request) -> str:
    if request.max_delay_ms is not None and cloud.delay_ms > request.max_delay_ms:
        return f"the cloud is too far ({cloud.delay_ms:g} ms)"
    if cloud.availability < request.availability:
        return f"the cloud's availability is too low ({cloud.availability})"
    return ""
