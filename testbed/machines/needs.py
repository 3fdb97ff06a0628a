"""What a machine needs for a runtime and a stack, and whether it can get it. No side effects."""

from testbed.lab.choice import IMAGES_OF
from testbed.machines.inventory import Host
from testbed.machines.survey import Survey
from testbed.setup import ImageKind, RuntimeName, StackName
from testbed.stacks.open5gs import OPEN5GS_PROGRAMS, UERANSIM_PROGRAMS

_ESSENTIAL = ("nft",)
_FOR_COMPOSE = ("dockerd", "compose")
_FOR_BUILDING = ("cc", "python-dev", "python-venv")
_HANDY = ("ip", "ping", "iperf3", "tcpdump")  # for `exec`, `capture` and some probes

_PROGRAMS_OF = {"core": OPEN5GS_PROGRAMS, "ran": UERANSIM_PROGRAMS, "mec": ("open5gs-upfd",)}
_IMAGES_OF: dict[str, tuple[ImageKind, ...]] = {
    "core": ("base", "open5gs", "database"),
    "ran": ("base", "ueransim"),
    "mec": ("base", "open5gs"),
}


def can_install(survey: Survey, offline: bool) -> bool:
    return "debian" in survey.distribution and not offline


def to_install(survey: Survey, runtime: RuntimeName, compiles: bool, offline: bool) -> list[str]:
    """The missing programs that the prepare role will install."""
    wanted = _required(runtime, compiles) + _HANDY if can_install(survey, offline) else ()
    return [name for name in wanted if name not in survey.programs]


def _required(runtime: RuntimeName, compiles: bool) -> tuple[str, ...]:
    return _ESSENTIAL + _FOR_COMPOSE * (runtime == "compose") + _FOR_BUILDING * compiles


def cannot_install(survey: Survey, runtime: RuntimeName, compiles: bool, offline: bool) -> str:
    """Why a machine cannot get the programs it needs; empty if it can."""
    lacking = [name for name in _required(runtime, compiles) if name not in survey.programs]
    if not lacking or can_install(survey, offline):
        return ""
    why = "--offline forbids installing" if offline else "only Debian and Ubuntu get packages"
    return f"it lacks {', '.join(lacking)}, and {why}"


def missing_program(host: Host, survey: Survey) -> str | None:
    """The first of Open5GS's and UERANSIM's that a machine lacks for the netns runtime."""
    needed = [name for group in sorted(host.groups) for name in _PROGRAMS_OF[group]]
    return next((name for name in needed if name not in survey.programs), None)


def images_for(host: Host, stack: StackName) -> list[ImageKind]:
    return [k for k in IMAGES_OF[stack] if any(k in _IMAGES_OF[group] for group in host.groups)]
