"""What to change. It names only what the scenario would accept for that request."""

import math
from collections.abc import Sequence

from pydantic import ValidationError

from measurements.words import listed
from testbed.files.redundancy import policies_by_failover
from testbed.files.scenario import Request, Scenario
from testbed.plan import Plan, Service
from testbed.plan.targets import Targets
from testbed.verify.evidence import Evidence
from testbed.verify.probabilities import Part, nodes_of
from testbed.verify.record import Setting


def faster_policies(scenario: Scenario, request: Request) -> list[str]:
    def is_accepted(policy: str) -> bool:
        try:
            own = request.model_dump(exclude_unset=True, exclude={"detect"})
            return not scenario.obstacle_to(Request.model_validate(own | {"redundancy": policy}))
        except ValidationError:
            return False

    names = policies_by_failover()
    return list(filter(is_accepted, names[names.index(request.redundancy) + 1 :]))


def remedies(plan: Plan, service: Service) -> dict[str, str]:
    """By target: what to change in the scenario if it turns out to be a single point."""
    cells = "Give it paths through two `cells`, so that no gNB or UE context carries them all."
    smfs = "Add `core: {smf: per-host}`, so that each path has an SMF of its own."
    if service.traits.moved_by_core:  # its one session can use neither
        return {}
    paths, found = service.paths, {}
    if len(paths) > 1 and len({path.gnb for path in paths}) == 1:
        # Healing these may take a restart of the gNB.
        found = {node.name: cells for node in plan.nodes if "n2" in node.ports}
        found |= {paths[0].gnb: cells, service.ue: cells}
    needs_one_smf = any(each.policy.moved_by_core for each in plan.requests.values())
    if len(paths) > 1 and not (plan.smf_per_host or needs_one_smf):
        found |= {path.smf: smfs for path in paths if path.smf}
    names = Targets(plan).nodes
    return {names[node]: remedy for node, remedy in found.items()}


def advise(
    evidence: Evidence,
    setting: Setting,
    is_missed: bool,
    alone: Sequence[Part],
    single_points: Sequence[str],
    failover_ms: float,
) -> list[str]:
    """`is_missed` is of its availability, and `alone` has the parts that stop it by themselves."""
    if setting.standing:
        return ["Run `testbed heal`, and verify again."]
    promise, advice = evidence.promise, []
    surprising = [part.name for part in alone if promise.has_path(part.nodes)]
    faster = " or ".join(f"`redundancy: {name}`" for name in setting.faster_policies)
    if setting.silent:
        advice.append(
            f"No packet crosses {listed(setting.silent)}. See `testbed logs {setting.silent[0]}`, "
            "and try `testbed heal`."
        )
    elif setting.trap:
        advice.append(
            f"The path through {setting.trap} passes the lab's echoes, but not all of the "
            "request's packets. Check that replica's app, functions and rules."
        )
    elif evidence.served(frozenset()) is False:
        late = " Check that its paths are faster than its `deadline_ms`." * bool(
            setting.deadline_ms
        )
        advice.append(f"It is not served with nothing failed. See `testbed status`.{late}")
    elif setting.moved_by_core and len(promise.paths) > 1:
        advice += [f"To survive a UPF's failure at once, use {faster}."] * bool(faster)
    elif surprising and setting.deadline_ms:
        advice.append(
            f"Without {surprising[0]} no answer comes within its `deadline_ms`. Set `max_delay_ms` "
            "to under half of that, so that it is placed only on hosts that are near enough."
        )
    elif surprising:
        advice.append(
            f"The plan has a path that avoids {surprising[0]}, but the packets do not take it. "
            "Check the lab's routes and `testbed status`, or start it afresh."
        )
    if evidence.hidden:
        advice.append(
            f"It depends on {listed(evidence.hidden)}, though none of its paths goes there. "
            "Check the lab's routes, or start it afresh."
        )
    is_slow = max(failover_ms, setting.failover_ms) > (setting.survival_ms or math.inf)
    if is_slow and setting.is_watched:
        advice.append(f"Shorten its `detect`{f', or use {faster}' if faster else ''}.")
    planned = [part for part in alone if not promise.has_path(part.nodes)]
    if len(promise.paths) == 1 and planned:
        how = "Raise its `availability` until it is placed on two hosts"
        how = "Give it a second" if is_missed else how
        advice.append(f"It has one path. {how}{'' if setting.has_spare_host else _NO_HOST}.")
    elif zones := [part.name for part in planned if part.level == "zone"]:
        advice += [f"Give it a path with both host and cell outside zone {z}." for z in zones]
    elif is_missed and not advice:
        further = "a further replica" if setting.has_spare_host else "a replica on a further host"
        advice.append(f"Give it {further}, or hosts and cells that fail less often.")
    cells = nodes_of(part for part in alone if part.level == "cell")
    found = (setting.remedies.get(name) for name in (*single_points, *sorted(cells)))
    return advice + list(dict.fromkeys(filter(None, found)))


_NO_HOST = ", once you have added a host to the scenario"
