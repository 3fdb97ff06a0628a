"""What is kept about each lab under TESTBED_HOME. It is written before anything is created."""

import errno
import fcntl
import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Literal, TypeVar

from pydantic import BaseModel

from placement import Placement
from testbed.errors import DiskFull, InputError, TestbedError
from testbed.files.outputs import is_draft, write_atomically
from testbed.files.scenario import Scenario
from testbed.home import home
from testbed.notices import notice
from testbed.plan import Plan
from testbed.plan.names import slug
from testbed.plan.platform import Setup
from testbed.remote.machine import Machine

FORMAT_VERSION = 1
_STATE_FILE = "lab.json"

Stored = TypeVar("Stored", bound=BaseModel)


class LabState(BaseModel, frozen=True):
    format_version: int = FORMAT_VERSION
    name: str
    phase: Literal["starting", "up", "removing"]
    scenario: Scenario
    placement: Placement
    setup: Setup
    plan: Plan
    machines: tuple[Machine, ...]
    in_use: dict[str, list[str]]
    """The UPFs that carry each request's copies. A repair takes replaced ones out."""
    pending: list[str] = []
    """The nodes that an unfinished repair is adding."""
    switching: bool = False
    """Whether the links and cells have yet to follow `in_use` and `placement`."""


def folder_of(name: str) -> Path:
    safe = slug(name, "lab")
    if safe != name:
        safe += "-" + hashlib.sha256(name.encode(errors="replace")).hexdigest()[:8]
    return home() / "labs" / safe


def save(state: LabState) -> None:
    store(folder_of(state.name) / _STATE_FILE, state)


def store(file: Path, content: BaseModel) -> None:
    """Write one of a lab's JSON files."""
    with _naming_a_full_disk():
        file.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(file, content.model_dump_json(indent=1))


@contextmanager
def _naming_a_full_disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise DiskFull.of_home(home()) from error
        raise


def load(name: str) -> LabState | None:
    return _read(folder_of(name) / _STATE_FILE)


def _read(file: Path) -> LabState | None:
    advice = "Restore it, or delete its folder if that lab no longer runs."
    return read_stored(file, LabState, advice)


def read_stored(file: Path, model: type[Stored], if_damaged: str) -> Stored | None:
    """One of a lab's JSON files, or None if there is no such file."""
    try:
        stored = json.loads(file.read_bytes())
        if stored["format_version"] > FORMAT_VERSION:
            raise TestbedError(f"{file} is from a newer upf-testbed. Upgrade to use this lab.")
        return model.model_validate(stored)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise TestbedError(f"cannot read {file}: {error.strerror}.") from error
    except (ValueError, KeyError, TypeError) as error:
        raise TestbedError(f"{file} is damaged. {if_damaged}") from error


def forget(name: str) -> None:
    """The state file goes last, so that a kill leaves a lab that `down` knows, or a husk."""
    folder = folder_of(name)
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name == _STATE_FILE):
        if entry.is_dir() and not entry.is_symlink():
            shutil.rmtree(entry)
        else:
            entry.unlink()
    folder.rmdir()


def remove_husks() -> None:
    """Remove the folders of labs whose command was killed before their state file, or after it."""

    def is_husk(folder: Path) -> bool:
        return all(is_draft(entry, _STATE_FILE) for entry in folder.iterdir())

    for folder in (home() / "labs").glob("*/"):
        # A lab that is being recorded right now is locked; another user's may be unreadable.
        with suppress(OSError):
            if is_husk(folder):
                with _lock_file(folder) as lock:
                    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    if is_husk(folder):
                        shutil.rmtree(folder)


def _survey() -> tuple[list[str], list[str]]:
    names, troubles = [], []
    for file in sorted((home() / "labs").glob(f"*/{_STATE_FILE}")):
        try:
            if state := _read(file):
                names.append(state.name)
        except TestbedError as error:
            troubles.append(str(error))
    return names, troubles


def lab_names() -> list[str]:
    """The names of the labs whose state can be read."""
    return _survey()[0]


def unreadable() -> list[str]:
    """What is wrong with the state of each other lab."""
    return _survey()[1]


def only_lab() -> str | None:
    """The name of the lab that a command without --name means."""
    names, troubles = _survey()
    if troubles:  # that lab may be the one that is meant
        others = f" Pick another lab with --name: {', '.join(names)}." if names else ""
        raise TestbedError("\n".join(troubles) + others)
    if len(names) > 1:
        raise InputError(f"there are several labs: {', '.join(names)}. Pick one with --name.")
    return names[0] if names else None


@contextmanager
def locked(name: str) -> Iterator[None]:
    """Commands that change a lab take turns. The lock ends with its process, however that ends."""
    with _lock_file(folder_of(name)) as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            notice(f"waiting for another command to finish with lab {name}")
            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _lock_file(folder: Path) -> BinaryIO:
    file = home() / "locks" / folder.name
    with _naming_a_full_disk():
        file.parent.mkdir(parents=True, exist_ok=True)
        return os.fdopen(os.open(file, os.O_RDONLY | os.O_CREAT, 0o644), "rb")
