"""The handle on a lab that exists."""

import re
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, Concatenate

from testbed.agent.network.echo import silent_paths, silent_upfs
from testbed.agent.network.link import Copies, count_copies
from testbed.agent.nodes import kernel_release, log_tail, require_room
from testbed.agent.policies import choose_paths, path_usage
from testbed.agent.policies.standby import unwatched_ends
from testbed.agent.policies.usage import Usage
from testbed.agent.runtimes.project import remove_project
from testbed.errors import FIRST_PACKET, DiskFull, InputError, TestbedError
from testbed.home import home
from testbed.lab import state as states
from testbed.lab.state import LabState
from testbed.notices import notice
from testbed.plan import Node, Path, Plan, Service
from testbed.remote.connection import Agent, Operation, P, R, Unreachable
from testbed.remote.machine import Machine
from testbed.roles import STACKS
from testbed.roles.stack import Stack


@dataclass(frozen=True)
class PathCounters:
    """The copies that have crossed one path since the lab started, by direction."""

    request: str
    host: str
    upf: str
    uplink: Copies
    downlink: Copies


def answers(asked: Iterable[Future[R]]) -> list[R]:
    """The results of operations, less those of the machines that are lost."""
    started = list(asked)
    return [each.result() for each in started if not isinstance(each.exception(), Unreachable)]


class Lab(AbstractContextManager["Lab"]):
    """Leaving a `with` block, or `close`, lets go of the lab and leaves it running."""

    def __init__(self, state: LabState) -> None:
        self.state = state
        self._agents: dict[str, Agent] = {}

    @property
    def name(self) -> str:
        return self.state.name

    @property
    def plan(self) -> Plan:
        return self.state.plan

    @property
    def stack(self) -> Stack:
        return STACKS[self.state.setup.stack]

    def require_up(self) -> None:
        if self.state.phase != "up":
            raise TestbedError(
                f"lab {self.name} is not fully up. Run `testbed down`, then `testbed up`."
            )

    def require_room(self) -> None:
        """Ask before blaming a program for its death: a database dies of a full disk."""
        answers(self.everywhere(require_room).values())

    def machine_of(self, node: str) -> Machine:
        name = self.plan.node(node).machine
        for machine in self.state.machines:
            if machine.name == name:
                return machine
        raise TestbedError(f"node {node} has been removed. Run `testbed down` to finish.")

    def agent(self, machine: Machine) -> Agent:
        """The lab's own agent on a machine. For long operations, `connect` another."""
        if machine.name in self._agents and not self._agents[machine.name].alive:
            self._agents.pop(machine.name).close()
        if machine.name not in self._agents:
            self._agents[machine.name] = machine.connect()
        return self._agents[machine.name]

    def agent_of(self, node: str) -> Agent:
        return self.agent(self.machine_of(node))

    def everywhere(
        self, function: Operation[P, R], *args: P.args, **kwargs: P.kwargs
    ) -> dict[str, Future[R]]:
        """Start an operation on every machine at once."""
        machines = self.state.machines
        return {m.name: self.agent(m).submit(function, *args, **kwargs) for m in machines}

    def on_machines_of(
        self, nodes: Iterable[Node], function: Operation[P, R], *args: P.args, **kwargs: P.kwargs
    ) -> list[R]:
        """Run an operation at once on each machine that has some of these nodes."""
        started = [agent.submit(function, *args, **kwargs) for agent in self.shares(nodes)]
        return [future.result() for future in started]

    def on_nodes(
        self,
        nodes: Iterable[Node],
        function: Operation[Concatenate[list[str], P], R],
        *args: P.args,
        **kwargs: P.kwargs,
    ) -> list[R]:
        """As `on_machines_of`, for an operation that first takes its own machine's node names."""
        shares = self.shares(nodes).items()
        started = [agent.submit(function, names, *args, **kwargs) for agent, names in shares]
        return [future.result() for future in started]

    def shares(self, nodes: Iterable[Node]) -> dict[Agent, list[str]]:
        """The names of these nodes, by the agent of their machine."""
        by_machine: dict[str, list[str]] = {}
        for node in nodes:
            by_machine.setdefault(node.machine, []).append(node.name)
        return {self.agent_of(names[0]): names for names in by_machine.values()}

    @property
    def ue_machine(self) -> Machine:
        """Where all the UEs are."""
        return self.machine_of(self.plan.with_role("ue")[0].name)

    @property
    def dn_machine(self) -> Machine:
        """Where the data network and the core are."""
        return self.machine_of(self.plan.dn.name)

    @property
    def ue_agent(self) -> Agent:
        return self.agent(self.ue_machine)

    @property
    def dn_agent(self) -> Agent:
        return self.agent(self.dn_machine)

    def at_link_ends(self, function: Operation[P, R], *args: P.args, **kwargs: P.kwargs) -> list[R]:
        """Run an operation where the UEs and the data network are. MEC machines may be down."""
        ends = (self.plan.with_role("ue")[0], self.plan.dn)
        return self.on_machines_of(ends, function, *args, **kwargs)

    def paths_in_use(self, service: Service) -> list[Path]:
        return [path for path in service.paths if path.upf in self.state.in_use[service.request]]

    def hosts_in_use(self) -> dict[str, list[str]]:
        return {s.request: [path.host for path in self.paths_in_use(s)] for s in self.plan.services}

    def cells_in_use(self) -> dict[str, list[str]]:
        """The cell of each host in `hosts_in_use`. Empty if the scenario names no cells."""
        names = {cell.gnb: cell.name for cell in self.plan.cells}
        services = self.plan.services if names else ()
        return {s.request: [names[path.gnb] for path in self.paths_in_use(s)] for s in services}

    def use_paths(self, count: int | None = None) -> None:
        """Send copies over only the first `count` paths of each request; with None, over all."""
        if count is not None and count < 0:
            raise InputError(f"cannot use {count} paths. Give a count from 0, or None for all.")
        self.reload()  # another command may have repaired the lab
        chosen = {
            service.request: [path.upf for path in self.paths_in_use(service)[:count]]
            for service in self.plan.services
        }
        self.at_link_ends(choose_paths, chosen)

    def path_usage(self, services: Sequence[Service] | None = None) -> dict[str, Usage]:
        """By request: which paths carry its packets now, as its policy has chosen."""
        services = self.plan.services if services is None else services
        if not services:
            return {}
        found = self.ue_agent.call(path_usage, [s.request for s in services])
        watched = [service.request for service in services if service.traits.is_watched]
        if watched and self.plan.core_machine != self.plan.ran_machine:
            for request in self.dn_agent.call(unwatched_ends, watched):
                found[request].unwatched = True
        return found

    def renew_watch(self) -> None:
        """Have the paths of `standby` requests watched again, if that process has died."""
        standby = [service for service in self.plan.services if service.traits.is_watched]
        usage = self.path_usage(standby)
        if left := {name: self.state.in_use[name] for name in usage if usage[name].unwatched}:
            self.at_link_ends(choose_paths, left)
            notice("restarted the process that watches the paths of `standby` requests")

    def silent_paths(
        self, paths: Sequence[Path] | None = None, timeout_s: float | None = None
    ) -> list[Path]:
        """The paths that an echo does not cross in time. Returns as soon as it has crossed all."""
        if timeout_s is None:
            timeout_s = self._echo_timeout_s
        asked = list(self.plan.paths if paths is None else paths)
        return self.ue_agent.call(silent_paths, asked, timeout_s)

    def silent_upfs(self, paths: Sequence[Path]) -> list[Path]:
        """The paths whose UPF does not answer a GTP-U echo, which needs no session."""
        agent = self.ue_agent
        return agent.call(silent_upfs, list(paths), self._echo_timeout_s) if paths else []

    @property
    def _echo_timeout_s(self) -> float:
        return 0.5 + self.plan.round_trip_s

    def await_paths(self, paths: Sequence[Path] | None = None, timeout_s: float = 60) -> None:
        if silent := self.silent_paths(paths, timeout_s):
            upfs = ", ".join(dict.fromkeys(path.upf for path in silent))
            said = f"no packet got through {upfs} in {timeout_s:.0f} s"
            raise TestbedError(said, node=silent[0].upf, stage=FIRST_PACKET)

    def path_counters(self) -> list[PathCounters]:
        counts = self.at_link_ends(count_copies)
        counted = (self.plan.core_machine, self.plan.ran_machine)
        apps = (node for node in self.plan.nodes if node.is_app and node.machine not in counted)
        counts += answers(agent.submit(count_copies) for agent in self.shares(apps))
        seen = {k: v for found in counts for k, v in found.items()}
        return [
            PathCounters(
                request=service.request,
                host=path.host,
                upf=path.upf,
                uplink=seen.get(path.ue_address, Copies()),
                downlink=seen.get(path.dn_address, Copies()),
            )
            for service in self.plan.services
            for path in service.paths
        ]

    def logs(self, node: str, lines: int | None = None) -> str:
        return self.agent_of(node).call(log_tail, node, lines)

    def command_in(self, node: str, command: Sequence[str], terminal: bool = False) -> list[str]:
        """What to run here so that `command`, a program of its machine, runs in a node."""
        return self.machine_of(node).command("testbed.agent.enter", [node, *command], terminal)

    def versions(self) -> dict[str, str]:
        """The versions of the parts that shape a measurement."""
        setup = self.state.setup
        kernels = {asked.result() for asked in self.everywhere(kernel_release).values()}
        found = {"upf-testbed": version("upf-testbed"), "kernel": ", ".join(sorted(kernels))}
        for part in self.stack.software:
            role, pattern = part.version_line
            said = re.search(pattern, self.logs(self.plan.with_role(role)[0].name))
            found[part.image] = said[1] if said else "unknown"
        if setup.n2:
            found["n2"] = "SCTP" if setup.n2 == "sctp" else "TCP, by a preloaded library"
        if setup.database:
            found["database"] = "MongoDB" if setup.database == "mongod" else "SecantusDB (embedded)"
        return found | {f"{kind} image": image for kind, image in setup.images.items()}

    def update(self, **changes: Any) -> None:
        """Change the stored state. Call it inside `changing`."""
        states.save(state := self.state.model_copy(update=changes))
        self.state = state

    def reload(self) -> bool:
        """Read the state anew; False if this lab is gone, or another has taken its name."""
        stored = states.load(self.name)
        if stored is None or stored.machines[0].token != self.state.machines[0].token:
            return False
        self.state = stored
        return True

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Keep other commands from changing the lab during this block."""
        with states.locked(self.name):
            if not self.reload():
                raise TestbedError(f"lab {self.name} has been removed by another command")
            yield

    def down(self) -> None:
        """Remove all that the lab made. Safe to repeat."""
        self.close()
        with states.locked(self.name):
            if self.reload():
                self.remove()

    def remove(self) -> None:
        """`down`, for a caller that holds the lab's lock."""
        self.close()
        self.state = renew_agents(self.state)
        try:
            removals = self.everywhere(remove_project, self.state.setup.runtime)
            with suppress(DiskFull):  # this removal is what makes room
                self.update(phase="removing")
            left = {name: error for name, done in removals.items() if (error := done.exception())}
        finally:
            self.close()
        for machine in self.state.machines:
            if machine.name not in left:
                machine.release()
        if not left:
            states.forget(self.name)
            return
        self.update(machines=tuple(m for m in self.state.machines if m.name in left))
        lines = []
        for name, error in left.items():
            nodes = ", ".join(node.name for node in self.plan.nodes if node.machine == name)
            lines.append(f"\n  {name} still has {nodes}: {error}")
        raise TestbedError(
            f"part of lab {self.name} is left. Run `testbed down` again later.{''.join(lines)}"
        )

    def close(self) -> None:
        while self._agents:
            self._agents.popitem()[1].close()

    def __exit__(self, *_: object) -> None:
        self.close()


def _has_other_agents(state: LabState) -> bool:
    if not any(machine.ssh for machine in state.machines):
        return False
    from testbed.remote.upgrade import outdated

    return bool(outdated(state.machines))


def renew_agents(state: LabState) -> LabState:
    """Give this release's agent to the machines that have another's. The caller holds the lock."""
    if _has_other_agents(state):
        from testbed.remote.upgrade import renewed

        machines = renewed(state.machines)
        states.save(state := state.model_copy(update={"machines": machines}))
    return state


def open_lab(name: str | None = None) -> Lab:
    """The lab of that name, or the only one."""
    name = states.only_lab() if name is None else name
    state = None if name is None else states.load(name)
    if state and _has_other_agents(state):
        with states.locked(state.name):
            stored = states.load(state.name)
            state = stored and renew_agents(stored)
    if state:
        return Lab(state)
    if others := states.lab_names():
        raise InputError(f"there is no lab {name!r}. There is: {', '.join(others)}")
    raise TestbedError(f"no lab is running under {home()}. Start one with `testbed up`.")
