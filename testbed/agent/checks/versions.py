"""Installed programs: found, run, and asked their versions."""

import re
import subprocess
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from testbed.agent.checks.findings import Finding
from testbed.agent.site import find_tool
from testbed.roles.stack import Software

Version = tuple[int, ...]

_TIMEOUT_S = 20
_INSTALL = (
    "Install it and put its programs on PATH. sudo resets PATH, so run "
    '`sudo env "PATH=$PATH" testbed ...`. The compose runtime can use published images instead.'
)


def check_software(part: Software, programs: Sequence[str] = ()) -> Finding:
    """All of its programs, or these."""
    programs = programs or part.executables
    return _check(part.title, programs, part.version_flag, part.oldest, part.mended)


def check_mongod() -> Finding:
    return _check("MongoDB", ["mongod"], "--version", oldest=(4, 4, 0))


def check_tag(part: Software, image: str) -> Finding | None:
    """Only the tags of the published image's repository are known to be versions."""
    repository = re.escape(part.published.rpartition(":")[0])
    if not (tag := re.search(rf"(?:^|/){repository}:v?(\d+)\.(\d+)\.(\d+)", image)):
        return None
    return _judge(part.title, {tuple(map(int, tag.groups())): image}, part.oldest, part.mended)


def _check(
    title: str,
    programs: Sequence[str],
    flag: str,
    oldest: Version,
    mended: tuple[Version, str] | None = None,
) -> Finding:
    with ThreadPoolExecutor() as pool:
        answers = list(pool.map(lambda program: _ask(title, program, flag), programs))
    places: dict[Version, str] = {}
    for answer in answers:
        if isinstance(answer, Finding):
            return answer
        places.setdefault(*answer)
    return _judge(title, places, oldest, mended)


def _ask(title: str, program: str, flag: str) -> tuple[Version, str] | Finding:
    """A program's version and folder, or the problem with it."""

    def problem(detail: str, fix: str) -> Finding:
        return Finding(title, "problem", detail, fix)

    if (path := find_tool(program)) is None:
        return problem(f"{program} is not on PATH", _INSTALL)
    try:
        done = subprocess.run(
            [path, flag], capture_output=True, stdin=subprocess.DEVNULL, timeout=_TIMEOUT_S
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        return problem(f"{path} does not run: {error}", "Install a build for this machine.")
    said = (done.stdout + done.stderr).decode(errors="replace").strip()
    if library := re.search(r"shared libraries: (\S+):", said):
        fix = "Add its folder to LD_LIBRARY_PATH, or run `sudo ldconfig`."
        return problem(f"{program} cannot load {library[1]}", fix)
    # The exit status says nothing: some give 1 after printing their version.
    if not (version := re.search(r"v(\d+)\.(\d+)\.(\d+)", said)):
        detail = f"`{program} {flag}` gave status {done.returncode} and no version"
        return problem(detail, "Install a build for this machine and its CPU.")
    return tuple(map(int, version.groups())), str(Path(path).parent)


def _judge(
    title: str, places: dict[Version, str], oldest: Version, mended: tuple[Version, str] | None
) -> Finding:
    found = " and ".join(f"{_dotted(version)} in {place}" for version, place in places.items())
    if min(places) < oldest:
        fix = f"Install {title} {_dotted(oldest)} or later."
        return Finding(title, "problem", f"{found}: too old", fix)
    if mended and min(places) < mended[0]:
        fix = f"Install {title} {_dotted(mended[0])} or later."
        return Finding(title, "note", f"{found}: {mended[1]}", fix)
    if len(places) > 1:
        return Finding(title, "note", f"mixed versions: {found}", "Keep one of them on PATH.")
    return Finding(title, "ok", found)


def _dotted(version: Version) -> str:
    return ".".join(map(str, version))
