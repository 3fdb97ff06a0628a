"""Pick the most real runtime and stack that this machine can run."""

import itertools
import os
import socket
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, TypeVar, get_args

from testbed.agent.runtimes.engine import compose_command, docker_command, engine
from testbed.deploy.docker_checks import check_engine
from testbed.deploy.images import sources
from testbed.errors import InputError, TestbedError
from testbed.files.messages import shown, suggestion
from testbed.home import home
from testbed.notices import notice
from testbed.plan.platform import RuntimeName, Setup, StackName
from testbed.roles import CORE_ROLES, SOFTWARE, STACKS

if TYPE_CHECKING:
    from testbed.files.scenario import Scenario

Name = TypeVar("Name", bound=str)


@dataclass(frozen=True)
class Choice:
    """What the user asked for. `auto` may fall back; a name never does."""

    runtime: str = "auto"
    stack: str = "auto"
    offline: bool = False

    def pairs(self) -> list[tuple[RuntimeName, StackName]]:
        """The pairs that this allows, most real first."""
        runtimes = _allowed("runtime", self.runtime, get_args(RuntimeName))
        stacks = _allowed("stack", self.stack, get_args(StackName))
        return [(runtime, stack) for stack, runtime in itertools.product(stacks, runtimes)]


def _allowed(what: str, asked: str, names: tuple[Name, ...]) -> tuple[Name, ...]:
    allowed = tuple(name for name in names if asked in ("auto", name))
    if not allowed:
        raise InputError(f"there is no {what} {asked!r}. Choose auto, {' or '.join(names)}.")
    return allowed


def check_core_failures(scenario: "Scenario") -> None:
    """A misspelt role would go uncounted."""
    known = ("default", *CORE_ROLES)
    for role in scenario.core.failure.keys() - known:
        raise InputError(f"core.failure: {shown(role)} is no role. {suggestion(role, known)}")


def check_stack(scenario: "Scenario", stacks: Iterable[StackName]) -> None:
    """Refuse a scenario that none of these stacks can run."""
    check_core_failures(scenario)
    names = list(dict.fromkeys(stacks))
    left = [request for request in scenario.requests if request.policy.moved_by_core]
    if left and not any(STACKS[name].core_roles for name in names):
        raise InputError(
            f"{left[0].name} has `redundancy: {left[0].redundancy}`, which leaves recovery to the "
            f"SMF, and the {names[0]} stack has no control plane. Use `standby` or `duplicate`, "
            "or the real stack: `testbed doctor` says what that needs."
        )


def n2_transport() -> Literal["sctp", "tcp"]:
    try:
        socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_SCTP).close()
    except OSError:
        return "tcp"
    return "sctp"


def local_setup(runtime: RuntimeName, stack: StackName, offline: bool) -> Setup:
    """Get this machine ready for a pair, or raise with what it lacks."""
    if os.geteuid() != 0:
        if runtime == "netns":
            raise TestbedError("it needs root: run the command with sudo")
        docker_command()
    images = {}
    if runtime == "compose":
        compose_command()
        with engine() as client:
            if (found := check_engine(client.api.info(), home())).state == "problem":
                raise TestbedError(found.detail)
            images = {kind: sources.provide(client, kind, offline) for kind in STACKS[stack].images}
    if not STACKS[stack].software:
        return Setup(runtime=runtime, stack=stack, images=images)
    if runtime == "netns":
        for kind in STACKS[stack].images:
            sources.require_installed(kind)
    is_mongo_image = runtime == "compose" and not sources.is_packed(images["database"])
    database = "mongod" if is_mongo_image else sources.installed_database()
    return Setup(runtime=runtime, stack=stack, n2=n2_transport(), database=database, images=images)


def choose(
    choice: Choice, prepare: Callable[[RuntimeName, StackName, bool], Setup] = local_setup
) -> Setup:
    """Take the first allowed pair that `prepare` can provide, and say which and why."""
    refused: dict[str, list[str]] = {}
    for runtime, stack in choice.pairs():
        try:
            setup = prepare(runtime, stack, sources.is_offline(choice.offline))
        except TestbedError as error:
            refused.setdefault(str(error), []).append(f"{stack} in {runtime}")
            continue
        why = f"; {_reasons(refused)}" if refused else ", the most real pair"
        notice(f"using {describe(setup)}{why if len(choice.pairs()) > 1 else ''}")
        return setup
    raise TestbedError(f"{_reasons(refused)}. `testbed doctor` says how to fix each.")


def _reasons(refused: dict[str, list[str]]) -> str:
    return "; ".join(f"cannot run {' or '.join(pairs)}: {why}" for why, pairs in refused.items())


def describe(setup: Setup) -> str:
    details = [setup.images[kind] for kind in SOFTWARE if kind in setup.images]
    if setup.database == "embedded":
        details.append("embedded database")
    if setup.n2 == "tcp":
        details.append("N2 over TCP as the kernel lacks SCTP")
    suffix = f" ({', '.join(details)})" if details else ""
    return f"the {setup.stack} stack in the {setup.runtime} runtime{suffix}"
