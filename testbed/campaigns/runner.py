"""Run a campaign: a lab for each arm, one trial after another, and results that survive a crash."""

import os
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from pydantic import TypeAdapter

from measurements.analysis import Analysis, analyse
from measurements.checks.machine import spoilt_by_machine, went_wrong
from measurements.record.folder import (
    RUN,
    adding_trial,
    finished_trials,
    read_run,
    read_trial,
    remove_trial,
    write_trial,
)
from measurements.record.model import RecordError, Run
from measurements.results import Results, collect, write_tables
from placement import Placement
from testbed.campaigns import ownership
from testbed.campaigns.design import Design, TrialPlan, Variant, check_faults_fit, place_arms
from testbed.campaigns.progress import Progress
from testbed.campaigns.recording import describe_run
from testbed.campaigns.trial import Trials
from testbed.campaigns.unplanned import lives, unplanned_deaths, unplanned_radio_losses
from testbed.deploy.choice import check_stack
from testbed.errors import InputError, TestbedError
from testbed.files.outputs import claim_folder, hand_over, write_atomically
from testbed.lab import Choice, Lab, start_lab
from testbed.lab.logbook import keep_logs, read_logs
from testbed.notices import notice


@dataclass(frozen=True)
class Where:
    """Where a campaign's labs run."""

    choice: Choice = Choice()  # noqa: RUF009 - it is frozen
    inventory: Path | str | None = None
    name: str | None = None


_MOST_ATTEMPTS = 3


class _VoidTrial(TestbedError):
    """The lab broke in a way that no fault of the trial called for."""

    def __init__(self, trial: str, cause: str, by_machine: bool = False) -> None:
        super().__init__(f"Trial {trial} is void: {cause}.")
        self.cause, self.by_machine = cause, by_machine


def run_campaign(
    design: Design, folder: Path | str, where: Where | None = None, resume: bool = False
) -> Results:
    """Run the trials that `folder` lacks, and write its tables. No lab or fault is left behind."""
    folder, where = Path(folder), where or Where()
    for arm in design.arms:
        check_stack(arm.scenario, (stack for _, stack in where.choice.pairs()))
    resumed = _resumed(design, folder, where.choice) if resume and (folder / RUN).exists() else None
    stored = {arm.name: arm.placement for arm in resumed.arms} if resumed else {}
    placements = TypeAdapter(dict[str, Placement]).validate_python(stored) or place_arms(design)
    design = design.placed(placements)
    is_new = not folder.exists()
    advice = "pass --resume" if (folder / RUN).exists() else "empty it"
    claim_folder(folder, overwrite=resumed is not None, advice=advice)
    try:
        with ownership.exclusively(folder, os.O_RDONLY, f"another run is writing to {folder}."):
            return _Runner(design, folder, where, placements, resumed).finish()
    except RecordError as error:
        raise InputError(f"{error} Remove that trial's folder, and pass --resume.") from None
    finally:
        hand_over(folder)
        if is_new:
            with suppress(OSError):
                folder.rmdir()  # only if nothing got as far as being written


def _resumed(design: Design, folder: Path, choice: Choice) -> Run:
    try:
        run = read_run(folder)
    except RecordError as error:
        raise InputError(str(error)) from None
    if run.fingerprint != design.fingerprint:
        raise InputError(
            f"{folder} holds results of another campaign, or of {design.path} before it or its "
            "scenario was changed. Restore the files, or choose another folder."
        )
    if (run.runtime, run.stack) not in choice.pairs():
        raise InputError(
            f"{folder} was begun with --runtime {run.runtime} --stack {run.stack}. "
            "Resume with those, or choose another folder."
        )
    return run


class _Runner:
    def __init__(
        self,
        design: Design,
        folder: Path,
        where: Where,
        placements: dict[str, Placement],
        run: Run | None,
    ) -> None:
        self.design, self.folder, self.where, self.placements = design, folder, where, placements
        self.run = run
        self.name = where.name or f"{design.campaign.name}-run"
        self.analyses: dict[str, Analysis] = {
            name: analyse(read_trial(folder, name))
            for name in (finished_trials(folder, run) if run else ())
        }
        self._lab_held = ExitStack()
        self._ready: tuple[Variant, Trials] | None = None

    def finish(self) -> Results:
        left = [trial for trial in self.design.trials if trial.name not in self.analyses]
        if self.analyses:
            notice(f"{len(self.analyses)} trials are already done, {len(left)} to go")
        try:
            with ownership.lab_name(self.name) as self._own, self._lab_held:
                self._run_all(left)
        except BaseException as error:
            if self.run:
                with suppress(OSError):  # a full disk must not hide the first error
                    self._store("interrupted" if isinstance(error, KeyboardInterrupt) else "failed")
                    write_tables(self._results(), self.folder)
                notice(
                    f"{len(self.analyses)} of {len(self.run.trials)} trials are kept in "
                    f"{self.folder}. Add --resume to run the rest."
                )
            raise
        write_tables(self._results(), self.folder)
        self._store("complete")
        return self._results()

    def _run_all(self, left: list[TrialPlan]) -> None:
        done, duration_s = len(self.analyses), self.design.campaign.probe.duration_s
        with Progress(done + len(left), done, duration_s) as progress:
            for trial in left:
                self.analyses[trial.name] = analysis = self._run_until_kept(trial, progress)
                progress.finish(analysis)

    def _run_until_kept(self, trial: TrialPlan, progress: Progress) -> Analysis:
        """Only what the machine spoilt is forgotten: to keep just the attempts that went well
        would flatter the lab."""
        discarded: list[str] = []
        problem = ""
        while True:
            is_last = len(discarded) + 1 >= _MOST_ATTEMPTS
            try:
                lab = self._run_one(trial, progress, problem, discarded)
            except _VoidTrial as error:
                if is_last if error.by_machine else problem:
                    raise
                notice(f"{error} Running it again on a fresh lab.")
                self._ready = None
                if error.by_machine:
                    discarded.append(error.cause)
                else:
                    problem = f"a first attempt was void: {error.cause}"
                continue
            analysis = analyse(read_trial(self.folder, trial.name))
            if is_last or not (cause := spoilt_by_machine(analysis)):
                if went_wrong(analysis):
                    self._keep_logs(lab, trial.name)
                return analysis
            notice(f"Trial {trial.name} is spoilt: {cause}. Running it again.")
            discarded.append(cause)
            remove_trial(self.folder, trial.name)

    def _run_one(
        self, trial: TrialPlan, progress: Progress, problem: str, discarded: list[str]
    ) -> Lab:
        trials = self._lab_for(trial.arm)
        lab, targets = trials.lab, trials.network.targets
        progress.begin(trial)
        with adding_trial(self.folder, trial.name) as draft:
            before = lives(lab)
            seen = trials.observe(trial, draft)
            if dead := unplanned_deaths(before, lives(lab), seen.faults, targets):
                lab.require_room()
                self._keep_logs(lab, f"{trial.name}-void")
                said = lab.logs(dead[0], 1).strip()
                cause = f"{', '.join(dead)} died with no fault to call for it (last line: {said})"
                raise _VoidTrial(trial.name, cause)
            silent, troubles = lab.silent_paths(), trials.network.player.troubles
            if silent or troubles or seen.trial.repairs or trials.has_moved(seen):
                # A fresh lab is up sooner than a core restores the sessions of a crashed UPF.
                # And a request that has moved would not meet the next trial's faults as planned.
                self._ready = None
            if ues := unplanned_radio_losses(lab, silent, seen.faults, targets):
                cause = f"{ues[0]} lost its radio link, as happens on an overloaded machine"
                raise _VoidTrial(trial.name, cause, by_machine=True)
            requests = tuple(
                each.model_copy(update={"problems": (*each.problems, *filter(None, [problem]))})
                for each in seen.trial.requests
            )
            record = seen.trial.model_copy(
                update={"requests": requests, "discarded": tuple(discarded)}
            )
            trials.records.collect(draft)
            packets = {name: pieces() for name, pieces in seen.packets.items()}
            write_trial(draft, record, packets, seen.faults, seen.answers)
        return lab

    def _keep_logs(self, lab: Lab, trial: str = "last") -> None:
        if self.run:
            keep_logs(read_logs(lab), self.folder / "logs" / trial)

    def _lab_for(self, arm: Variant) -> Trials:
        if self._ready and self._ready[0] is arm:
            return self._ready[1]
        self._lab_held.close()
        choice = self.where.choice
        if self.run:
            choice = replace(choice, runtime=self.run.runtime, stack=self.run.stack)
        lab = start_lab(
            arm.scenario,
            self.placements[arm.name],
            name=self.name,
            choice=choice,
            inventory=Path(self.where.inventory) if self.where.inventory else None,
        )
        self._lab_held.callback(lab.down)
        self._lab_held.push(lambda _, error, __: self._keep_logs(lab) if error else None)
        self._own(lab)
        for each in self.design.arms:  # before any trial is spent
            check_stack(each.scenario, [lab.state.setup.stack])
        check_faults_fit(self.design, arm, lab.plan)
        trials = Trials(self.design, lab, self._lab_held)
        self.run = self.run or describe_run(self.design, lab, self.placements, trials.kept_awake)
        self._store("running")
        self._ready = arm, trials
        return trials

    def _store(self, status: str) -> None:
        assert self.run
        self.run = self.run.model_copy(update={"status": status})
        write_atomically(self.folder / RUN, self.run.model_dump_json(indent=1))

    def _results(self) -> Results:
        assert self.run
        done = [self.analyses[name] for name in self.run.trials if name in self.analyses]
        return collect(self.run, done)
