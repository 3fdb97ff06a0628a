"""Where each file of a results folder is, and how a trial enters it whole or not at all."""

import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from measurements.record.answers import Answers, read_answers, write_answers
from measurements.record.faults import Switch, read_faults, write_faults
from measurements.record.model import FORMAT_VERSION, RecordError, Run, Trial
from measurements.record.packets import Packets, read_packets, write_packets

RUN, TRIAL, PACKETS, FAULTS = "run.json", "trial.json", "packets.csv.gz", "faults.csv"
ANSWERS = "answers.csv.gz"
Model = TypeVar("Model", bound=BaseModel)


@dataclass(frozen=True)
class TrialData:
    trial: Trial
    packets: dict[str, Packets]
    faults: list[Switch]
    answers: dict[str, Answers] = field(default_factory=dict)


def read_run(folder: Path | str) -> Run:
    return read_stored(Path(folder, RUN), Run)


def finished_trials(folder: Path | str, run: Run) -> list[str]:
    return [name for name in run.trials if Path(folder, "trials", name, TRIAL).is_file()]


def read_trial(folder: Path | str, name: str) -> TrialData:
    place = Path(folder, "trials", name)
    trial = read_stored(place / TRIAL, Trial)
    counts = {request.name: request.sent for request in trial.requests}
    if max(counts.values(), default=0) > trial.probe.planned:
        raise RecordError(f"{place / TRIAL} counts more packets than its probe could send.")
    asked = {each.name: each.app.sent for each in trial.requests if each.app and each.app.rate_hz}
    answers = read_answers(place / ANSWERS, asked) if asked else {}
    packets = read_packets(place / PACKETS, counts)
    return TrialData(trial, packets, read_faults(place / FAULTS), answers)


def write_trial(
    place: Path,
    trial: Trial,
    packets: Mapping[str, Iterable[Packets]],
    faults: Iterable[Switch],
    answers: Mapping[str, Answers],
) -> None:
    write_packets(place / PACKETS, packets)
    if answers:
        write_answers(place / ANSWERS, answers)
    write_faults(place / FAULTS, faults)
    (place / TRIAL).write_text(trial.model_dump_json(indent=1), encoding="utf-8")


def remove_trial(folder: Path | str, name: str) -> None:
    """At once, so that no half of it can pass for a finished trial."""
    place = Path(folder, "trials", name)
    shutil.rmtree(place.rename(place.with_name(f".{name}.partial")))


@contextmanager
def adding_trial(folder: Path | str, name: str) -> Iterator[Path]:
    """Yield a folder to fill. It gets the trial's name only once all of it is on disk."""
    draft = Path(folder, "trials", f".{name}.partial")
    shutil.rmtree(draft, ignore_errors=True)  # left by a run that was killed
    draft.mkdir(parents=True)
    try:
        yield draft
        for path in (*draft.rglob("*"), draft):
            _sync(path)
        draft.rename(draft.with_name(name))
        _sync(draft.parent)
    finally:
        shutil.rmtree(draft, ignore_errors=True)


@contextmanager
def replacing(path: Path | str) -> Iterator[Path]:
    """Yield a path to write. A failure, such as a full disk, leaves the old file as it was."""
    draft = Path(path).with_name(f".partial-{Path(path).name}")
    try:
        yield draft
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def read_stored(path: Path, model: type[Model]) -> Model:
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise RecordError(f"{path} cannot be read: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise RecordError(f"{path} is not JSON: {error}.") from None
    version = content.get("format_version") if isinstance(content, dict) else None
    if not isinstance(version, int):
        raise RecordError(f"{path} has no format_version, so `testbed run` did not write it.")
    if version > FORMAT_VERSION:
        raise RecordError(
            f"{path} has format {version}, and this release reads up to {FORMAT_VERSION}. "
            "Upgrade upf-testbed."
        )
    try:
        return model.model_validate(content)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        raise RecordError(f"{path} is damaged at {where}: {first['msg']}.") from None
