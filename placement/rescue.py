"""Saves running requests that have no room left, by moving a few replicas of others."""

import time
from collections.abc import Iterable

from placement.instance import Assignment, Instance
from placement.vacancy import Vacancy, fewest_hosts, members


def rescue(
    instance: Instance, assignment: Assignment, lost: Assignment, deadline: float | None
) -> Assignment:
    """`lost` holds each such request's surviving replicas. Nothing moves unless it saves one."""
    for request in sorted(lost, key=lambda r: -instance.requests[r].reward):
        if deadline is not None and time.monotonic() > deadline:
            break
        assignment = _make_room(instance, assignment, request, lost[request]) or assignment
    return assignment


def _make_room(
    instance: Instance, assignment: Assignment, request: int, survivors: tuple[int, ...]
) -> Assignment | None:
    trial, room = dict(assignment), instance.room(assignment)
    vacancy = Vacancy(instance, room)
    movable: dict[int, list[int]] = {}
    for other, hosts in assignment.items():
        if vacancy.open_to(other):
            for host in hosts:
                movable.setdefault(host, []).append(other)
    free = set(members(vacancy.open_to(request)))
    crowded = [h for h in movable if h not in free and instance.near(request, h)]
    crowded.sort(key=lambda h: (h not in survivors, instance.estimate_failure([h])))
    kept_clear = set(free & set(survivors))
    for host in crowded:
        if fewest_hosts(instance, request, free):
            break
        if cleared := _clear(instance, trial, room, request, host, movable[host], kept_clear):
            trial, room = cleared
            kept_clear.add(host)
            free = {h for h in (*free, host) if instance.fits(request, room[h])}
    chosen = fewest_hosts(instance, request, free, [h for h in survivors if h in free])
    if not chosen:
        return None
    trial[request] = chosen
    return _undo_needless(instance, assignment, trial)


def _clear(
    instance: Instance,
    assignment: Assignment,
    room: list[list[int]],
    request: int,
    host: int,
    tenants: Iterable[int],
    kept_clear: set[int],
) -> tuple[Assignment, list[list[int]]] | None:
    """Move tenants off the host, the largest first, until the request fits."""
    assignment, room = dict(assignment), list(room)
    for other in sorted(tenants, key=instance.demand.__getitem__, reverse=True):
        if host not in assignment[other]:
            continue
        rest = [h for h in assignment[other] if h != host]
        for target, left in enumerate(room):
            if (
                instance.fits(other, left)
                and target not in (host, *rest, *kept_clear)
                and instance.near(other, target)
                and instance.meets(other, [*rest, target])
            ):
                assignment[other] = tuple(sorted([*rest, target]))
                demand = instance.demand[other]
                room[target] = [a - b for a, b in zip(left, demand, strict=True)]
                room[host] = [a + b for a, b in zip(room[host], demand, strict=True)]
                break
        if instance.fits(request, room[host]):
            return assignment, room
    return None


def _undo_needless(instance: Instance, before: Assignment, after: Assignment) -> Assignment:
    for request, hosts in before.items():
        if after[request] != hosts:
            undone = after | {request: hosts}
            if min(map(min, instance.room(undone))) >= 0:
                after = undone
            else:
                after = after | {request: instance.trim(request, after[request])}
    return after
