"""Verify a lab: the failure states first, then a crash of each node."""

import time
from collections.abc import Collection, Sequence
from contextlib import ExitStack
from datetime import timedelta
from pathlib import Path

from measurements.apps import UNASKED
from measurements.report.topology import describe
from placement import Placement
from testbed.campaigns import ownership
from testbed.errors import InputError, TestbedError
from testbed.files.scenario import Scenario
from testbed.lab import Choice, Lab, start_lab
from testbed.lab.faults import standing_faults
from testbed.lab.health import node_states
from testbed.lab.player import Player
from testbed.lab.state import LabState
from testbed.plan import Service
from testbed.verify.crashes import Crasher, crash_targets, remedies
from testbed.verify.odds import Part
from testbed.verify.parts import parts_of, promises_of
from testbed.verify.progress import Progress
from testbed.verify.result import CrashResult, Verification
from testbed.verify.search import LabChanged, Look, Search, count_combinations
from testbed.verify.trying import Bench, failover_ms
from testbed.verify.verdicts import Setting, judge, overall, states_of
from testbed.verify.words import in_brief

MOST_COMBINATIONS = 200_000


def verify(lab: Lab, depth: int = 0) -> Verification:
    """Verify a running lab, and leave it as it was found, also after Ctrl-C or an error.

    `depth` adds every combination of up to that many failures.
    """
    if not lab.reload():
        raise TestbedError(f"lab {lab.name} has been removed. Start one with `testbed up`.")
    lab.require_up()
    parts = parts_of(lab.state.scenario, lab.plan)
    _check_depth(parts, depth)
    state = lab.state
    # The player stays open to the end, which keeps campaigns and other verifications out.
    with Progress() as progress, ExitStack() as last, Player(lab) as player:
        started_s = time.monotonic()
        standing = [fault.target for fault in standing_faults(lab)]
        bench = Bench(lab, player)
        last.callback(bench.steer_home)
        search = _search(bench, parts, depth, progress)
        traps = {} if search.cut_short else bench.traps()
        searched_s = time.monotonic()
        standing = list(dict.fromkeys([*standing, *(f.target for f in standing_faults(lab))]))
        crashes: list[CrashResult] = []
        if doubt := _why_not_to_crash(bench, search, standing, traps):
            doubt += ", so no node was crashed"
            progress.say(doubt)
        else:
            doubt = _crash_all(bench, crashes, progress)
        ended_s = time.monotonic()
    _require_unchanged(lab, state)
    if not doubt and (late := standing_faults(lab)):
        doubt = f"another command has failed {late[0].target} meanwhile"
    survival_ms = _survival_ms(lab)
    settings = {
        service.request: Setting(
            redundancy=service.policy,
            survival_ms=survival_ms[service.request],
            failover_ms=failover_ms(lab.plan, service),
            trap=traps.get(service.request),
            silent=[path.upf for path in service.paths if path in bench.silent],
            standing=standing,
            doubts=([doubt] if doubt else []) + [UNASKED] * _has_unasked_app(lab, service),
            remedies=remedies(lab.plan, service),
        )
        for service in lab.plan.services
    }
    requests = [judge(search.evidence[name], each, crashes) for name, each in settings.items()]
    rejected = {
        request.name: state.placement.rejected.get(request.name, "the placement leaves it out")
        for request in state.scenario.requests
        if request.name not in settings
    }
    return Verification(
        scenario=lab.state.scenario.name,
        runtime=lab.state.setup.runtime,
        stack=lab.state.setup.stack,
        verdict=overall(requests, rejected),
        requests=requests,
        rejected=rejected,
        states=states_of(search, settings),
        crashes=crashes,
        depth=depth,
        states_tried=len(search.tried),
        availability_s=round(searched_s - started_s, 2),
        single_points_s=round(ended_s - searched_s, 2),
        versions=lab.versions(),
        network=describe(lab.state.scenario.model_dump(), lab.state.placement.as_dict()),
    )


def verify_scenario(
    scenario: Scenario,
    placement: Placement | None = None,
    *,
    depth: int = 0,
    name: str | None = None,
    choice: Choice | None = None,
    inventory: Path | str | None = None,
) -> Verification:
    """Start a lab, verify it, and remove it."""
    _check_depth((), depth)
    name = name or f"{scenario.name}-verify"
    with ownership.lab_name(name) as own:
        lab = start_lab(scenario, placement, name=name, choice=choice, inventory=inventory)
        try:
            own(lab)
            return verify(lab, depth)
        finally:
            lab.down()


def _require_unchanged(lab: Lab, before: LabState) -> None:
    if not lab.reload():
        raise TestbedError(f"lab {lab.name} was removed while it was being verified.")
    if (lab.plan, lab.state.in_use) != (before.plan, before.in_use):
        raise TestbedError(f"another command has changed lab {lab.name} meanwhile. Verify again.")


def _check_depth(parts: Sequence[Part], depth: int) -> None:
    if depth < 0:
        raise InputError(f"the depth is {depth}. Give a count of failures, from 0.")
    if (count := count_combinations(parts, depth)) > MOST_COMBINATIONS:
        raise InputError(
            f"depth {depth} makes {count:,} combinations of this lab's {len(parts)} parts, past "
            f"the limit of {MOST_COMBINATIONS:,}. Give a smaller depth."
        )


def _search(bench: Bench, parts: Sequence[Part], depth: int, progress: Progress) -> Search:
    def trial(failed: Sequence[str], expected: Collection[str]) -> Look:
        progress.show(f"state {len(search.tried) + 1}: {in_brief(failed)} down")
        return bench.look(failed, expected)

    if count := count_combinations(parts, depth):
        cost = timedelta(seconds=round(count * bench.state_s) + 1)
        progress.say(
            f"depth {depth} adds {count:,} combinations, which take about {cost} (h:mm:ss)"
        )
    state = bench.lab.state
    progress.say(f"trying the failure states of {len(parts)} zones, hosts, cells and UPFs")
    search = Search(parts, promises_of(state.scenario, state.plan, state.in_use), trial)
    search.run(depth)
    return search


def _why_not_to_crash(
    bench: Bench, search: Search, standing: Sequence[str], traps: Collection[str]
) -> str | None:
    """Healing would also change what is wrong already, or wait for it in vain."""
    if standing:
        return f"a fault stands on {in_brief(standing)}"
    if broken := [name for name, state in node_states(bench.lab).items() if state != "running"]:
        return f"{in_brief(broken)} did not run"
    if bench.silent:
        return f"no packet crossed {in_brief([path.upf for path in bench.silent])} at the start"
    if bench.unserved:
        return f"{in_brief(bench.unserved)} got no answer at the start"
    if bench.steering.unwatched:
        return f"nothing watches the paths of {in_brief(bench.steering.unwatched)}"
    if traps:
        return f"a path of {in_brief(list(traps))} loses packets"
    return search.cut_short


def _crash_all(bench: Bench, crashes: list[CrashResult], progress: Progress) -> str | None:
    """Adds to `crashes`. Returns what kept it from trying them all."""
    lab, targets = bench.lab, crash_targets(bench.lab.plan)
    progress.say(f"crashing and healing {len(targets)} hosts, nodes and zones, one at a time")
    with lab.ue_machine.connect() as watcher:
        crasher = Crasher(bench, watcher, _survival_ms(lab))
        for number, target in enumerate(targets, 1):
            progress.show(f"crash {number} of {len(targets)}: {target}")
            try:
                crashes.append(crasher.crash(target))
            except (LabChanged, TestbedError) as error:
                progress.say(f"warning: the lab has not recovered: {error}")
                return f"the crashes ended at {target}: {str(error).rstrip('.')}"
    return None


def _has_unasked_app(lab: Lab, service: Service) -> bool:
    return service.is_at_edge and lab.plan.app_for(service).asked_with is None


def _survival_ms(lab: Lab) -> dict[str, float | None]:
    return {request.name: request.survival_ms for request in lab.state.scenario.requests}
