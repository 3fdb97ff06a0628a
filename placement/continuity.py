"""Placing again: what survives of a previous placement, and what changed."""

from collections.abc import Callable, Mapping, Sequence
from itertools import zip_longest

from placement.instance import Assignment, Instance, Task
from placement.model import PlacementError
from placement.result import Move, Placement

Previous = Mapping[str, Sequence[str]]
Solver = Callable[[Task, float], Assignment]
"""Decides a task within the given share of the time that is left."""
Rescue = Callable[[Assignment, Assignment], Assignment]
"""Given what is placed and the survivors of what is not, places more by moving replicas."""


def hosts_of(previous: Placement | Mapping[str, object]) -> dict[str, tuple[str, ...]]:
    """Accepts a placement, its JSON form, or just the hosts of each request."""
    found: object = previous.placements if isinstance(previous, Placement) else previous
    if isinstance(found, Mapping) and isinstance(found.get("placements"), Mapping):
        found = found["placements"]
    if not isinstance(found, Mapping):
        raise PlacementError("previous must be a placement, or a mapping of requests to hosts")
    for name, hosts in found.items():
        if not isinstance(hosts, list | tuple) or not all(isinstance(h, str) for h in hosts):
            raise PlacementError(f"previous placement: {name!r} must have a list of host names")
    return {name: tuple(dict.fromkeys(hosts)) for name, hosts in found.items() if hosts}


def place_again(
    instance: Instance, previous: Previous, solve: Solver, rescue: Rescue | None = None
) -> Assignment:
    """Leave intact requests alone, then restore those that lost replicas, then admit others."""
    survivors = _survivors(instance, previous)
    intact = {r: hosts for r, hosts in survivors.items() if instance.meets(r, hosts)}
    pinned = {r: hosts for r, hosts in survivors.items() if r not in intact}
    room = instance.room(intact)
    newcomers = [r for r in range(len(instance.requests)) if r not in survivors]
    restored = solve(Task(list(pinned), room, pinned), 0.5 if newcomers or rescue else 1.0)
    if rescue and (lost := {r: hosts for r, hosts in pinned.items() if r not in restored}):
        intact, restored, pinned = rescue(intact | restored, lost), {}, {}
        room = instance.room(intact)
    if newcomers:
        # Replicas that have not started yet may still shift to make room.
        restored = solve(Task([*pinned, *newcomers], room, pinned, restored), 1.0)
    return intact | restored


def _survivors(instance: Instance, previous: Previous) -> Assignment:
    """For each request that was running, the replicas that may stay and that it still needs."""
    index = instance.problem.host_positions
    wanted: Assignment = {}
    for r, request in enumerate(instance.requests):
        if request.name in previous:
            hosts = (index[name] for name in previous[request.name] if name in index)
            wanted[r] = tuple(
                h for h in hosts if instance.near(r, h) and instance.fits(r, instance.capacity[h])
            )
    # Where a host has shrunk, whole requests stay before broken ones, and then the better paid.
    order = sorted(
        wanted, key=lambda r: (not instance.meets(r, wanted[r]), -instance.requests[r].reward)
    )
    room = instance.room({})
    survivors: Assignment = {}
    for r in order:
        survivors[r] = instance.trim(r, (h for h in wanted[r] if instance.fits(r, room[h])))
        instance.occupy(room, r, survivors[r])
    return survivors


def moves(previous: Previous, placements: Previous) -> tuple[Move, ...]:
    found: list[Move] = []
    for name in dict.fromkeys((*previous, *placements)):
        before, after = previous.get(name, ()), placements.get(name, ())
        stopped = [host for host in before if host not in after]
        started = [host for host in after if host not in before]
        found += [Move(name, source, target) for source, target in zip_longest(stopped, started)]
    return tuple(found)
