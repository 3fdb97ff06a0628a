"""Writing for the user: never over their files unasked, never half a file, and owned by them."""

import os
import re
import secrets
import stat
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from testbed.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


def claim_folder(
    path: Path | str, *, overwrite: bool = False, advice: str = "pass --force"
) -> Path:
    """Create an output folder, or take an empty one. Nothing in it is ever deleted.

    `overwrite` also takes one that holds files. `advice` ends the refusal of such a folder.
    """
    path = Path(path)
    with _as_input_error(path):
        if os.path.lexists(path) and not path.is_dir():
            raise InputError(f"{path} is a file, not a folder. Choose another name.")
        if not overwrite and path.is_dir() and any(path.iterdir()):
            raise InputError(f"{path} already holds files. Choose another folder, or {advice}.")
        _make_folders(path)
        _check_writable(path)
    return path


def claim_file(path: Path | str, *, overwrite: bool = False, advice: str = "pass --force") -> Path:
    """Check, before the work starts, that `path` may be written, and create its folder."""
    path = Path(path)
    with _as_input_error(path):
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give a file's name.")
        if not overwrite and os.path.lexists(path) and not _is_stream(path):
            raise InputError(f"{path} already exists. Choose another name, or {advice}.")
        if not _is_stream(path):
            _make_folders(path.parent)
            _check_writable(path.parent)
    return path


@contextmanager
def replacing(path: Path | str) -> Iterator[Path]:
    """Yield a path to write, with the same suffixes, that becomes `path` if the block succeeds."""
    path = Path(path)
    if _is_stream(path):  # renaming over /dev/null or a pipe would destroy it
        yield path
        return
    _make_folders(path.parent)
    draft = _draft_of(path)
    try:
        yield draft
        with draft.open("rb") as written:
            os.fsync(written.fileno())
        hand_over(draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _draft_of(path: Path) -> Path:
    return path.with_name(f".{secrets.token_hex(4)}-{path.name[-50:]}")


def is_draft(path: Path | str, name: str) -> bool:
    """Whether `path` is what `replacing` leaves of the file `name` when it is killed."""
    return bool(re.fullmatch(rf"\.[0-9a-f]{{8}}-{re.escape(name[-50:])}", Path(path).name))


def write_atomically(path: Path | str, content: str | bytes) -> None:
    """Readers see the old file or the whole new one, whenever this process is killed."""
    with replacing(path) as draft:
        draft.write_bytes(content.encode() if isinstance(content, str) else content)


def write_tables(folder: Path, **tables: "DataFrame") -> list[Path]:
    """Each as NAME.csv."""
    paths = {folder / f"{name}.csv": table for name, table in tables.items()}
    for path, table in paths.items():
        write_atomically(path, table.to_csv(index=False, float_format="%.7g"))
    return list(paths)


def write_figure(figure: "Figure", folder: Path, name: str) -> list[Path]:
    """As NAME.png and NAME.pdf."""
    paths = [folder / f"{name}.png", folder / f"{name}.pdf"]
    for path in paths:
        with replacing(path) as draft:
            figure.savefig(draft, dpi=130)
    return paths


def write_folder(folder: Path, files: Mapping[str, bytes]) -> None:
    """Many files that can be made again. Each appears whole, but none waits for the disk."""
    with _as_input_error(folder):
        for below in {name.rpartition("/")[0] for name in files}:
            _make_folders(folder / below)
        for name, content in files.items():
            draft = _draft_of(path := folder / name)
            try:
                draft.write_bytes(content)
                draft.replace(path)
            except BaseException:
                draft.unlink(missing_ok=True)
                raise
    hand_over(folder)


def hand_over(path: Path | str) -> None:
    """Under sudo, give what root owns at and below `path` to the user who called sudo."""
    path = Path(path)
    if (caller := _sudo_caller()) is None or not os.path.lexists(path):
        return
    _give(str(path), None, caller)
    if path.is_dir() and not path.is_symlink():
        for _, folders, files, descriptor in os.fwalk(path):
            for name in folders + files:
                _give(name, descriptor, caller)


def _give(name: str, folder: int | None, caller: tuple[int, int]) -> None:
    # Some file systems (FAT, NFS with root squashing) have no owners to change.
    with suppress(FileNotFoundError, PermissionError):
        found = os.stat(name, dir_fd=folder, follow_symlinks=False)
        # A second hard link means that the file also lives somewhere that is not ours to give.
        ours = stat.S_ISDIR(found.st_mode) or (stat.S_ISREG(found.st_mode) and found.st_nlink == 1)
        if ours and found.st_uid == 0:
            os.chown(name, *caller, dir_fd=folder, follow_symlinks=False)


def _sudo_caller() -> tuple[int, int] | None:
    user, group = os.environ.get("SUDO_UID", ""), os.environ.get("SUDO_GID", "")
    if os.geteuid() == 0 and user.isdecimal() and group.isdecimal():
        return int(user), int(group)
    return None


def _make_folders(path: Path) -> None:
    missing = [folder for folder in (path, *path.parents) if not folder.exists()]
    for folder in reversed(missing):
        with suppress(FileExistsError):
            folder.mkdir()
            hand_over(folder)


def _check_writable(folder: Path) -> None:
    if not folder.is_dir():
        raise InputError(f"{folder} is a file, not a folder. Choose another place.")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"You may not write in {folder}. Choose another place.")


def _is_stream(path: Path) -> bool:
    return path.is_char_device() or path.is_fifo() or path.parent == Path("/dev")


@contextmanager
def _as_input_error(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place.") from None
