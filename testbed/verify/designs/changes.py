"""The changes that are weighed. Each is made for the requests that it is given, if it can be."""

import math
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count, cycle

from measurements.words import in_brief
from placement.checker import breaches
from testbed.experiment.pace import failover_ms
from testbed.files.redundancy import policies_by_failover
from testbed.files.scenario_network import Core
from testbed.verify.advice import faster_policies
from testbed.verify.designs.design import Candidate, Keys

Move = Callable[[Candidate, Sequence[str]], Candidate | None]

_INTERVALS_MS = (10, 5, 2)
"""Below these, a busy machine passes for a dead path."""
_MOST_MISSES = 3
_SHARE_OF_SURVIVAL = 0.8
_MOST_SPARES_WEIGHED = 8


def another_cell(design: Candidate, needy: Sequence[str]) -> Candidate | None:
    """Beside the first cell of each of these requests, and like it."""
    keys = design.keys()
    cells = keys["cells"] = keys.get("cells") or [{"name": "cell"}]
    twins: dict[str, str] = {}
    for request in _requests(keys, needy):
        first = (request.get("cells") or [cells[0]["name"]])[0]
        if first not in twins:
            twins[first] = _add_twin(cells, first, keys)
        if request.get("cells"):
            request["cells"].insert(1, twins[first])
    text = f"another cell beside {in_brief([*twins])}" if design.scenario.cells else "a second cell"
    return design.changed(keys, "cell", text)


def another_route(design: Candidate, needy: Sequence[str]) -> Candidate | None:
    """A second link, in no duct, beside each link whose failure cuts all routes of a request."""
    scenario, keys = design.scenario, design.keys()
    if not (scenario.topology and (failures := scenario.link_failures).can_fail):
        return None
    weak: dict[str, None] = {}
    for name in needy:
        hosts, request = design.hosts_of(name), design.requests[name]
        hosts = hosts if hosts[1:] else tuple(host.name for host in scenario.hosts)
        cells = design.placement.cells.get(name) or request.cells
        turns = cycle(cells or [cell.name for cell in scenario.cells])
        routes = [scenario.geography.route_names(c, h) for c, h in zip(turns, hosts, strict=False)]
        risks = [{risk for link in route for risk in failures.on(link)} for route in routes]
        shared = set.intersection(*risks) if routes[1:] else set()
        weak |= {link: None for r in routes[-1:] for link in r if shared & failures.on(link).keys()}
    links = keys["topology"]["links"]
    for link in weak:
        twin = dict(links[scenario.topology.link_names.index(link)])
        twin.pop("name", None)
        if (duct := twin.pop("duct", None)) and not failures.links[link]:
            twin["failure"] = failures.ducts[duct]
        links.append(twin)
    text = f"another route, with a link beside {in_brief([*weak])}"
    return design.changed(keys, "route", text) if weak else None


def smf_for_each_host(design: Candidate, _: Sequence[str]) -> Candidate | None:
    if design.scenario.core.smf == "per-host" or not design.stack.core_roles:
        return None
    keys = design.keys()
    keys["core"] = keys.get("core", {}) | Core(smf="per-host").model_dump(exclude_unset=True)
    return design.changed(keys, "smfs", "an SMF for each host")


def another_policy(policy: str, design: Candidate, needy: Sequence[str]) -> Candidate | None:
    scenario, keys = design.scenario, design.keys()
    if not (able := [n for n in needy if policy in faster_policies(scenario, design.requests[n])]):
        return None
    for request in _requests(keys, able):
        request["redundancy"] = policy
    return design.changed(keys, "policy", f"`redundancy: {policy}` for {in_brief(able)}")


def faster_detect(design: Candidate, needy: Sequence[str]) -> Candidate | None:
    """The slowest echoes with which a failover fits well into the survival time."""
    keys, plan, changed = design.keys(), design.plan, {}
    services = {service.request: service for service in plan.services} if plan else {}
    for entry in _requests(keys, [name for name in needy if name in services]):
        request = design.requests[name := entry["name"]]
        faster = [each for each in _INTERVALS_MS if each < request.detect.interval_ms]
        if not (plan and request.policy.is_watched and faster and services[name].paths[1:]):
            continue
        trip_ms = (failover_ms(plan, services[name]) or 0) - (request.policy.failover_ms or 0)
        room_ms = _SHARE_OF_SURVIVAL * (request.survival_ms or math.inf) - trip_ms
        misses = min(request.detect.misses, _MOST_MISSES)
        changed[name] = next((ms for ms in faster if (misses + 1) * ms <= room_ms), faster[-1])
        entry["detect"] = {"interval_ms": changed[name], "misses": misses}
    if not changed:
        return None
    every = " or ".join(map(str, sorted({*changed.values()})))
    return design.changed(keys, "detect", f"`detect` every {every} ms for {in_brief([*changed])}")


def one_more_replica(design: Candidate, needy: Sequence[str]) -> Candidate | None:
    """With a further host, if that gives one to more of these requests."""
    found, helped = _with_replicas(design, design, needy, "")
    if not (left := [name for name in needy if name not in helped]):
        return found
    keys = design.keys()
    largest = max(design.scenario.hosts, key=lambda host: (host.cpu, host.ram_gb))
    like = (*design.hosts_of(left[0]), largest.name)[0]
    _add_twin(keys["hosts"], like, keys)
    if not (roomy := design.changed(keys, "replica", "")):
        return found
    wider, more = _with_replicas(design, roomy, needy, f", and a host like {like}")
    return wider if len(more) > len(helped) else found


def _with_replicas(
    old: Candidate, roomy: Candidate, needy: Sequence[str], host: str
) -> tuple[Candidate | None, list[str]]:
    """And the requests that have gained one. A scenario has no count of replicas, so each is
    placed for more than it has now."""
    keys = roomy.keys()
    for request in _requests(keys, needy):
        if aim := _out_of_reach(old, roomy, request["name"]):
            request["placed_for"] = aim
    new = old.changed(keys, "replica", "")
    if not new or new.placement.rejected.keys() - old.placement.rejected.keys():
        return None, []
    helped = [name for name in needy if len(new.hosts_of(name)) > len(old.hosts_of(name))]
    placed = [name for name in helped if not old.hosts_of(name)]
    said = [f"one more replica for {in_brief([n for n in helped if n not in placed])}"]
    said = said * (placed != helped) + [f"room for {in_brief(placed)}"] * bool(placed)
    return (old.changed(keys, "replica", ", ".join(said) + host) if helped else None), helped


def _out_of_reach(old: Candidate, roomy: Candidate, name: str) -> float | None:
    """A round availability that no set of hosts as large as its own gives, but a larger one."""
    if not (hosts := old.hosts_of(name)):
        return None
    problem = roomy.scenario.problem()
    perfect = next(replace(r, availability=1) for r in problem.requests if r.name == name)
    problem = replace(problem, requests=(perfect,))

    def reached(on: Sequence[str]) -> float:
        found = breaches(problem, {name: on})
        return next((each.reached for each in found if each.rule == "availability"), 1)

    spare = sorted((h for h in problem.hosts if h.name not in hosts), key=lambda h: h.failure)
    names = [host.name for host in spare[:_MOST_SPARES_WEIGHED]]
    swaps = ([*hosts[:n], other, *hosts[n + 1 :]] for other in names for n in range(len(hosts)))
    now = max(map(reached, [hosts, *swaps]))
    best = max((reached([*hosts, other]) for other in names), default=now)
    aims = (round(math.floor(now * 10**digits + 1) / 10**digits, digits) for digits in range(1, 13))
    return next((aim for aim in aims if now + (best - now) / 1000 < aim < best), None)


def _requests(keys: Keys, names: Collection[str]) -> Iterator[Keys]:
    return (request for request in keys["requests"] if request["name"] in names)


def _add_twin(entries: list[Keys], name: str, keys: Keys) -> str:
    """A host or cell like that one. In place of its zone, it gets the one with the fewest."""
    taken = {each["name"] for key in ("hosts", "cells", "zones") for each in keys.get(key, ())}
    twin = dict(next(each for each in entries if each["name"] == name))
    twin["name"] = next(new for n in count(2) if (new := f"{name}-{n}") not in taken)
    if "zone" in twin:
        held = Counter(each.get("zone") for each in entries)
        twin["zone"] = min(keys["zones"], key=lambda z: held[z["name"]])["name"]
    entries.append(twin)
    return str(twin["name"])


STEPS: tuple[tuple[Move, ...], ...] = (
    tuple(partial(another_policy, policy) for policy in policies_by_failover()[1:]),
    (another_cell,),
    (another_route,),
    (smf_for_each_host,),
    (one_more_replica,),
    (faster_detect,),
)
"""A design takes at most one move of each step, in this order: a policy may be what allows an SMF
for each host, and a second replica what gives `detect` something to do."""
