"""From a campaign file to its placements and its list of trials. Nothing is started."""

import hashlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from placement import ALGORITHMS, Placement, PlacementError
from testbed.campaigns import schedules
from testbed.campaigns.fault_model import Outage
from testbed.campaigns.model import MOST_PACKETS, Campaign, load_campaign
from testbed.campaigns.origin import Origin, origin_of
from testbed.campaigns.replay import check_replay, read_replay
from testbed.deploy.overrides import check_settings, require_applicable, with_checked_settings
from testbed.errors import InputError
from testbed.files.documents import beside, error_at
from testbed.files.messages import other_file, shown, suggestion
from testbed.files.overrides import merged
from testbed.files.placements import choose_placement
from testbed.files.scenario import Scenario, load_scenario
from testbed.notices import notice
from testbed.plan import Plan, Service, build_plan
from testbed.plan.faults import Event
from testbed.plan.names import slug
from testbed.plan.schedule import Planned
from testbed.plan.targets import Targets
from testbed.roles import CORE_ROLES

MOST_DRAWS = 2_000_000  # of a target's state, in one trial


@dataclass(frozen=True)
class Variant:
    """An arm, with what it inherits from the campaign filled in."""

    name: str
    scenario: Scenario
    origin: Origin
    replicas: tuple[int, ...] | None
    ignore_zones: bool
    repair: bool


@dataclass(frozen=True)
class TrialPlan:
    name: str
    arm: Variant
    replicas: int | None
    probability: float | None
    repetition: int


@dataclass(frozen=True)
class Design:
    path: Path
    campaign: Campaign
    arms: tuple[Variant, ...]
    outages: tuple[Outage, ...]
    """Of a timeline or a replayed log."""
    deployed: tuple[tuple[Variant, Targets], ...] = ()
    """What can fail in each arm, once the arms are placed."""

    def placed(self, placements: Mapping[str, Placement]) -> "Design":
        deployed = [(arm, possible_targets(arm, placements[arm.name])) for arm in self.arms]
        return replace(self, deployed=tuple(deployed))

    @property
    def fingerprint(self) -> str:
        parts = [self.campaign, *(arm.scenario for arm in self.arms), *self.outages]
        text = "".join(part.model_dump_json(exclude_defaults=True) for part in parts)
        text += "".join(arm.origin.digest for arm in self.arms)
        return hashlib.sha256(text.encode()).hexdigest()

    def faults(self, trial: TrialPlan, targets: Targets) -> list[Planned]:
        """All that a trial's schedule may hold."""
        if not (fault := self.campaign.fault):
            return []
        entries: list[tuple[str, Outage | None]] = [(each.target, each) for each in self.outages]
        entries += [(name, None) for name in self.odds(trial, targets).down]
        found = ((targets[name], outage) for name, outage in entries)
        return list(dict.fromkeys((t.name, fault.done_to(t, outage)) for t, outage in found))

    @property
    def trials(self) -> list[TrialPlan]:
        """Those that are compared run next to each other, so that a drifting machine is fair."""
        campaign = self.campaign
        grid = (
            (arm, repetition, probability, replicas)
            for arm in self.arms
            for repetition in range(1, campaign.repetitions + 1)
            for probability in campaign.probabilities
            for replicas in arm.replicas or (None,)
        )
        trials = []
        for number, (arm, repetition, probability, replicas) in enumerate(grid, 1):
            words = (
                f"t{number:03}",
                slug(arm.name, ""),
                "" if probability is None else f"p{probability:g}",
                "" if replicas is None else f"paths{replicas}",
            )
            name = "-".join(filter(None, words))
            trials.append(TrialPlan(name, arm, replicas, probability, repetition))
        return trials

    def probed(self, plan: Plan) -> list[Service]:
        wanted = self.campaign.requests
        return [service for service in plan.services if not wanted or service.request in wanted]

    def odds(self, trial: TrialPlan, targets: Targets) -> schedules.Odds:
        if not (fault := self.campaign.fault):
            return schedules.Odds()
        return schedules.odds_of(fault, trial.probability, targets, trial.arm.scenario)

    def events(self, trial: TrialPlan, targets: Targets) -> list[Event]:
        fault, duration_s = self.campaign.fault, self.campaign.probe.duration_s
        if not fault:
            return []
        if fault.timeline or fault.replay:
            return schedules.timeline_events(fault, self.outages, targets, duration_s)
        seed = f"{self.campaign.seed}/{trial.repetition}/{trial.probability}"
        odds = self.odds(trial, targets)
        if fault.draws == "independent":
            return schedules.random_events(fault, odds, targets, duration_s, seed)
        groups = [
            group
            for arm, own in (*self.deployed, (trial.arm, targets))
            for group in schedules.risk_groups(self.odds(replace(trial, arm=arm), own), own)
        ]
        return schedules.stratified_events(fault, odds, targets, groups, duration_s, seed)

    @contextmanager
    def blaming(self, *keys: str | int) -> Iterator[None]:
        """Report bad input in this block at a key of the campaign file."""
        try:
            yield
        except (InputError, PlacementError) as error:
            raise error_at(self.path, keys, str(error)) from None


def load_design(path: Path | str) -> Design:
    """Read a campaign and every file it names. Raises InputError for anything wrong in them."""
    path = Path(path)
    campaign = load_campaign(path)

    def named(written: str, *keys: str | int) -> Path:
        if not (file := beside(path, written)).exists():
            cause = f"no file {shown(written)} beside this one. {other_file(file)}"
            raise error_at(path, keys, cause)
        return file

    def scenario_at(file: Path) -> Scenario:
        return with_checked_settings(load_scenario(file), file)

    base = scenario_at(named(campaign.scenario, "scenario"))
    if campaign.arms:  # the campaign is stored too, so it keeps only the settings that are used
        checked = (
            arm.model_copy(update={"config": check_settings(arm.config, path, "arms", index)})
            if arm.config
            else arm
            for index, arm in enumerate(campaign.arms)
        )
        campaign = campaign.model_copy(update={"arms": tuple(checked)})
    arms = []
    for index, arm in enumerate(campaign.each_arm):
        scenario = base
        if arm.scenario and arm.scenario != campaign.scenario:
            scenario = scenario_at(named(arm.scenario, "arms", index, "scenario"))
        scenario = scenario.model_copy(
            update={"upfs": arm.upfs or scenario.upfs, "core": arm.core or scenario.core}
        )
        if arm.config:
            scenario = scenario.model_copy(update={"config": merged(scenario.config, arm.config)})
        if arm.redundancy:
            policy = {"redundancy": arm.redundancy}
            requests = tuple(request.model_copy(update=policy) for request in scenario.requests)
            scenario = scenario.model_copy(update={"requests": requests})
            for request in requests:
                try:
                    if request.app:
                        request.app.check_policy(arm.redundancy)
                except ValueError as error:
                    cause = f"request {shown(request.name)}: {error}"
                    raise error_at(path, ("arms", index, "redundancy"), cause) from None
        origin, repair = origin_of(path, campaign, index), bool(arm.repair)
        arms.append(Variant(arm.name, scenario, origin, arm.replicas, arm.ignore_zones, repair))
    outages = (campaign.fault and campaign.fault.timeline) or ()
    if campaign.fault and campaign.fault.replay:
        log = named(campaign.fault.replay, "fault", "replay")
        outages = read_replay(log, campaign.fault, campaign.probe.duration_s)
        check_replay(log, outages, campaign.probe)
    return Design(path, campaign, tuple(arms), outages)


def place_arms(design: Design, *, run_code: bool = True) -> dict[str, Placement]:
    """Each arm's placement, once it is known that the campaign can run on it.

    Without `run_code`, `best` stands in for a user's algorithm, which is good for an estimate.
    """
    placements: dict[str, Placement] = {}
    solved = {}  # the search stops on a timer, so the same problem twice might get two answers
    for index, arm in enumerate(design.arms):
        scenario = arm.scenario
        if arm.ignore_zones:
            zones = tuple(zone.model_copy(update={"failure": 0.0}) for zone in scenario.zones)
            scenario = scenario.model_copy(update={"zones": zones})
        origin = arm.origin
        stands_in = not run_code and origin.algorithm not in ALGORITHMS
        if stands_in:
            notice(f"{origin.algorithm} was not run, so its placement is not checked")
        question = scenario.problem(), "best" if stands_in else origin.algorithm, origin.file
        keys = ("arms", index) if arm.name else ("scenario",)
        with design.blaming(*(origin.keys or keys)):
            if question not in solved:
                solved[question] = choose_placement(*question)
            placements[arm.name] = solved[question]
            plan = build_plan(arm.scenario, placements[arm.name])
        if not stands_in:
            with design.blaming(*keys):
                require_applicable(arm.scenario, placements[arm.name])
            _check_requests(design, arm, plan, placements[arm.name].rejected)
            _check_faults(design, arm, possible_targets(arm, placements[arm.name]))
    return placements


def possible_targets(arm: Variant, placement: Placement) -> Targets:
    """With a control plane, since the stack is chosen only when the lab starts."""
    with suppress(InputError):  # a subnet may be too small for one
        return Targets(build_plan(arm.scenario, placement, CORE_ROLES))
    return Targets(build_plan(arm.scenario, placement))


def check_faults_fit(design: Design, arm: Variant, plan: Plan) -> None:
    """Refuse faults of the control plane, now that it is known whether the lab has one."""
    if not plan.has_control_plane:
        _check_faults(design, arm, Targets(plan))


def _check_requests(design: Design, arm: Variant, plan: Plan, rejected: Mapping[str, str]) -> None:
    campaign, served = design.campaign, [service.request for service in plan.services]
    where = f" in arm {shown(arm.name)}" if arm.name else ""
    for index, name in enumerate(campaign.requests or ()):
        if name not in served:
            why = f"It was rejected: {rejected[name]}" if name in rejected else None
            cause = f"{shown(name)} is not served{where}. {why or suggestion(name, served)}"
            raise error_at(design.path, ("requests", index), cause)
    probed = design.probed(plan)
    most = max(len(service.paths) for service in probed)
    inherited = arm.replicas == campaign.replicas
    keys = ("replicas",) if inherited else ("arms", design.arms.index(arm), "replicas")
    for service in (service for service in probed if service.traits.moved_by_core):
        if min(arm.replicas or (most,)) < len(service.paths):
            cause = (
                f"{shown(service.request)} has `redundancy: core`{where}, and the SMF chooses "
                "among all of its UPFs. Leave `replicas` out there."
            )
            raise error_at(design.path, keys, cause)
    if max(arm.replicas or (0,)) > most:
        cause = (
            f"no request has more than {most} path{'s' * (most > 1)}{where}. "
            "Lower this, or raise a request's availability in the scenario."
        )
        raise error_at(design.path, keys, cause)
    questions = campaign.probe.questions * sum(service.is_at_edge for service in probed)
    if (packets := campaign.probe.count * len(probed) + questions) > MOST_PACKETS:
        cause = (
            f"{packets:,} packets in a trial, over {len(probed)} requests, are past the limit of "
            f"{MOST_PACKETS:,}. Lower rate_hz or duration_s, and use repetitions."
        )
        raise error_at(design.path, ("probe",), cause)


def _check_faults(design: Design, arm: Variant, targets: Targets) -> None:
    if not (fault := design.campaign.fault):
        return
    trial = TrialPlan("", arm, None, design.campaign.probabilities[0], 1)
    for index, outage in enumerate(fault.timeline or ()):
        with design.blaming("fault", "timeline", index):
            target = targets[outage.target]
            target.hit_by(fault.done_to(target, outage))
    with design.blaming("fault", "targets" if fault.targets else fault.schedule):
        for name, impairment in design.faults(trial, targets):
            targets[name].hit_by(impairment)
        odds = design.odds(trial, targets)
        if max(odds.down.values(), default=0) >= 1 and fault.scale:
            raise InputError("this makes a failure certain. Lower it.")
        if odds.memory_ns and not odds.down:
            lack = "has nothing in a zone" if fault.level == "zone" else f"names no {fault.level}s"
            raise InputError(f"the scenario {lack}. Add {fault.level}s, or change `level`.")
        if (draws := schedules.draw_count(odds, design.campaign.probe.duration_s)) > MOST_DRAWS:
            raise InputError(
                f"{draws:,.0f} changes in a trial are past the limit of {MOST_DRAWS:,}. "
                "Make the faults longer, or the trials shorter."
            )
