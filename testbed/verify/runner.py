"""Verify a lab: the failure states first, then a crash of each node."""

import time
from collections.abc import Collection, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from measurements.checks.serving import Look
from measurements.checks.verdict import UNASKED
from measurements.report.topology import describe
from measurements.words import in_brief
from placement import Placement
from testbed.campaigns import ownership
from testbed.errors import InputError, TestbedError
from testbed.experiment.lab_network import LabNetwork
from testbed.experiment.pace import failover_ms
from testbed.files.scenario import Scenario
from testbed.lab import Choice, Lab, start_lab
from testbed.lab.faults import standing_faults
from testbed.lab.health import node_states
from testbed.lab.logbook import read_logs
from testbed.lab.network import NetworkChanged
from testbed.lab.state import LabState
from testbed.plan import Service
from testbed.verify.active_paths import ActivePaths
from testbed.verify.advice import faster_policies, remedies
from testbed.verify.crashes import Crashes
from testbed.verify.parts import parts_of, promises_of, rated_parts
from testbed.verify.probabilities import Part
from testbed.verify.progress import StatusLine
from testbed.verify.record import Facts, Record, Setting
from testbed.verify.replay import judge_record
from testbed.verify.result import Verification
from testbed.verify.search import Search, count_combinations
from testbed.verify.states import States

MOST_COMBINATIONS = 200_000
_STATES_PER_PART = 3
_NO_CORE = "this stack has no core functions, so `core.failure` is not counted; use the real stack"


def verify(lab: Lab, depth: int = 0) -> Verification:
    """Verify a running lab, and leave it as it was found, also after Ctrl-C or an error.

    `depth` adds every combination of up to that many failures.
    """
    if not lab.reload():
        raise TestbedError(f"lab {lab.name} has been removed. Start one with `testbed up`.")
    lab.require_up()
    state, record = lab.state, Record(facts := _facts(lab, depth))
    _check_depth(facts.parts, depth)
    # The network stays open to the end, which keeps campaigns and other verifications out.
    with StatusLine() as progress, ExitStack() as last, ExitStack() as held:
        started_s, scratch = time.monotonic(), Path(held.enter_context(TemporaryDirectory()))
        standing = [fault.target for fault in standing_faults(lab)]
        network, active = LabNetwork(lab, held), ActivePaths(lab)
        network.note_start()
        last.callback(_move_back, network, active)
        states = States(network, active, record, scratch)
        crashes = Crashes(network, active, record, scratch)
        search = _search(states, crashes, facts, progress)
        facts.cut_short = search.cut_short
        serve_all = bool(search.cut_short) or states.try_idle_paths()
        searched_s = time.monotonic()
        standing = list(dict.fromkeys([*standing, *(f.target for f in standing_faults(lab))]))
        if doubt := _why_not_to_crash(network, active, standing, serve_all) or search.cut_short:
            doubt += ", so no node was crashed"
            progress.say(doubt)
        else:
            doubt = _crash_all(crashes, progress)
        facts.availability_s = round(searched_s - started_s, 2)
        facts.single_points_s = round(time.monotonic() - searched_s, 2)
    _require_unchanged(lab, state)
    if not doubt and (late := standing_faults(lab)):
        doubt = f"another command has failed {late[0].target} meanwhile"
    for service in lab.plan.services:
        facts.settings[service.request] = _setting(network, service, standing, doubt)
    facts.versions = lab.versions()
    result = judge_record(record, search)
    if result.verdict != "met":
        record.logs = read_logs(lab)
    return result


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


def _facts(lab: Lab, depth: int) -> Facts:
    scenario, placement, setup = lab.state.scenario, lab.state.placement, lab.state.setup
    served = {service.request for service in lab.plan.services}
    unplaced = [request for request in scenario.requests if request.name not in served]
    return Facts(
        scenario=scenario.name,
        runtime=setup.runtime,
        stack=setup.stack,
        depth=depth,
        parts=parts_of(scenario, lab.plan),
        promises=promises_of(scenario, lab.plan, lab.state.in_use),
        rejected={
            each.name: placement.rejected.get(each.name, "the placement leaves it out")
            for each in unplaced
        },
        unplaced_promises={r.name: r.second_promise for r in unplaced if r.second_promise},
        rated=rated_parts(scenario, lab.plan, lab.stack.timers_s),
        network=describe(scenario.model_dump(), placement.as_dict()),
    )


def _setting(
    network: LabNetwork, service: Service, standing: list[str], doubt: str | None
) -> Setting:
    plan, scenario = network.lab.plan, network.lab.state.scenario
    request = next(each for each in scenario.requests if each.name == service.request)
    is_unasked = service.is_at_edge and plan.app_for(service).asked_with is None
    lacks_core = any(scenario.core.failure.values()) and not plan.has_control_plane
    return Setting(
        redundancy=service.policy,
        is_watched=service.traits.is_watched,
        moved_by_core=service.traits.moved_by_core,
        survival_ms=request.survival_ms,
        deadline_ms=request.deadline_ms,
        most_interruptions=request.max_interruptions_per_year,
        failover_ms=failover_ms(plan, service) or 0,
        silent=[path.upf for path in service.paths if path in network.silent],
        standing=standing,
        doubts=([doubt] if doubt else []) + [UNASKED] * is_unasked + [_NO_CORE] * lacks_core,
        remedies=remedies(plan, service),
        faster_policies=faster_policies(scenario, request),
        has_spare_host=len(scenario.hosts) > len(service.paths),
    )


def _move_back(network: LabNetwork, active: ActivePaths) -> None:
    """Once the faults are undone. A lab that was never touched may be another command's."""
    if network.has_played:
        with suppress(TestbedError):  # a lab that is gone has its own error
            active.back(active.choices)


def _search(states: States, crashes: Crashes, facts: Facts, progress: StatusLine) -> Search:
    def trial(failed: Sequence[str], expected: Collection[str]) -> Look:
        progress.show(f"state {len(search.tried) + 1}: {in_brief(failed)} down")
        return states.look(failed, expected)

    parts, count = facts.parts, count_combinations(facts.parts, facts.depth)
    if count:
        progress.say(f"depth {facts.depth} adds {count:,} combinations")
    seconds = (count + _STATES_PER_PART * len(parts)) * states.usual_s + crashes.usual_s
    took = f"{seconds / 60:,.0f} minutes" if seconds > 100 else f"{5 * round(seconds / 5)} s"
    progress.say(
        f"trying the failure states of {len(parts)} parts, and then "
        f"{len(crashes.targets)} crashes; this takes about {took}"
    )
    search = Search(parts, facts.promises, trial)
    search.run(facts.depth)
    return search


def _why_not_to_crash(
    network: LabNetwork, active: ActivePaths, standing: Sequence[str], serve_all: bool
) -> str | None:
    """Healing would also change what is wrong already, or wait for it in vain."""
    if standing:
        return f"a fault stands on {in_brief(standing)}"
    try:
        network.lab.require_room()
    except TestbedError as error:
        return str(error).partition(". ")[0]
    if broken := [name for name, state in node_states(network.lab).items() if state != "running"]:
        return f"{in_brief(broken)} did not run"
    if network.silent:
        return f"no packet crossed {in_brief([path.upf for path in network.silent])} at the start"
    if network.unserved:
        return f"{in_brief(network.unserved)} got no answer at the start"
    if active.unwatched:
        return f"nothing watches the paths of {in_brief(active.unwatched)}"
    return None if serve_all else "an idle path loses packets"


def _crash_all(crashes: Crashes, progress: StatusLine) -> str | None:
    """Returns what kept it from trying them all."""
    targets = crashes.targets
    progress.say(f"crashing and healing {len(targets)} hosts, nodes and zones, one at a time")
    try:
        for number, target in enumerate(targets, 1):
            progress.show(f"crash {number} of {len(targets)}: {target}")
            crashes.crash(target)
        for group in crashes.long_outages():
            target = in_brief(group.targets)
            progress.say(
                f"holding {target} down for {crashes.timers_s:g} s, as some harm comes late"
            )
            crashes.hold(group)
    except (NetworkChanged, TestbedError) as error:
        progress.say(f"warning: the lab has not recovered: {error}")
        return f"the crashes ended at {target}: {str(error).rstrip('.')}"
    return None
