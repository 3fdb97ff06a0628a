"""Write down what a run set up, and what the model predicts for each trial."""

import os
import platform
import re
from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from measurements.record.model import ArmRecord, Load, Promise, Run, Trial
from placement import Placement
from testbed.campaigns.design import Design, TrialPlan
from testbed.campaigns.schedules import all_down, scenario_odds
from testbed.files.rates import rate_of
from testbed.lab import Lab
from testbed.lab.clocks import measure_clocks
from testbed.plan.failures import given_failures
from testbed.plan.schedule import Planned
from testbed.plan.targets import Targets


def describe_run(
    design: Design, lab: Lab, placements: Mapping[str, Placement], kept_awake: list[str]
) -> Run:
    arms = tuple(
        ArmRecord(
            name=arm.name,
            scenario=arm.scenario.model_dump(mode="json", exclude_none=True),
            placement=placements[arm.name].as_dict(),
        )
        for arm in design.arms
    )
    return Run(
        name=design.campaign.name,
        status="running",
        started=datetime.now(UTC).isoformat(timespec="seconds"),
        seed=design.campaign.seed,
        runtime=lab.state.setup.runtime,
        stack=lab.state.setup.stack,
        versions=lab.versions() | {"python": platform.python_version()},
        machine={
            "processor": _processor(),
            "cores": str(len(os.sched_getaffinity(0))),
            "cores kept awake on": ", ".join(kept_awake) or "no machine",
        },
        clocks=measure_clocks(lab),
        campaign=design.campaign.model_dump(mode="json", exclude_none=True),
        scenario=arms[0].scenario,
        placement=arms[0].placement,
        arms=arms,
        trials=tuple(trial.name for trial in design.trials),
        fingerprint=design.fingerprint,
    )


def _processor() -> str:
    with suppress(OSError):
        if model := re.search(r"^model name\s*: (.+)", Path("/proc/cpuinfo").read_text(), re.M):
            return model[1]
    return platform.machine()


def annotated(
    seen: Trial,
    design: Design,
    trial: TrialPlan,
    targets: Targets,
    met: Mapping[str, list[list[Planned]]],
    loads: Mapping[str, Load],
    problems: Mapping[str, str],
) -> Trial:
    """The bench's record, with what only the campaign knows. `met` has the faults of each path."""
    fault, scenario = design.campaign.fault, trial.arm.scenario
    odds, scale = design.odds(trial, targets), fault.scale if fault else None
    unscaled = scenario_odds(targets, scenario, 1)
    asked = {request.name: request for request in scenario.requests}
    # The schedule's long-run share is the delivery only for kinds that cut a path and give it back.
    are_clean = all(kind.is_clean_cut for kind in seen.kinds)
    given = [*given_failures(scenario, targets).values()]
    has_rates = any(map(rate_of, given)) or any(scenario.core.failure.values())
    requests = []
    for request in seen.requests:
        name = request.name
        paths = [[target for target, _ in faults] for faults in met[name]]
        some_up, promise = 1 - all_down(paths, odds.down), None
        if scale:
            promise = Promise(
                target=asked[name].availability,
                predicted=1 - all_down(paths, unscaled),
                scale=scale,
                has_rates=has_rates,
                predicted_at_scale=some_up,
                path_down=max(all_down([path], odds.down) for path in paths),
            )
        keeps_sessions = not any(path.session_targets for path in request.paths)
        foreseeable = scale or (odds.down and are_clean and keeps_sessions)
        own = {
            # With one path at a time, some path being up is not enough.
            "theory": some_up if foreseeable and not request.switches else None,
            "promise": promise,
            "load": loads.get(name),
            "problems": (*request.problems, *filter(None, [problems.get(name)])),
        }
        requests.append(request.model_copy(update=own))
    return seen.model_copy(
        update={
            "name": trial.name,
            "arm": trial.arm.name,
            "replicas": trial.replicas,
            "schedule": fault.schedule.removesuffix("_s") if fault else "none",
            "failure_probability": trial.probability,
            "repetition": trial.repetition,
            "memory_ns": odds.memory_ns,
            "stratified": bool(fault and fault.draws == "stratified"),
            "loss": fault.loss if fault else None,
            "burst": fault.burst if fault else None,
            "requests": tuple(requests),
        }
    )
