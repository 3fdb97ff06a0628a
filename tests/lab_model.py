"""A lab whose agent is a model of Open5GS and UERANSIM, under the product's own controller.

`fail`, `heal`, `repair` and all their decisions are the real ones. The model takes nothing from the
roles' own account of what needs what: it follows the table of restarts in docs/faults.md.
"""

import random
from concurrent.futures import Future
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, field

from placement import place
from testbed.agent.policies.usage import Usage
from testbed.agent.restarts import Condition
from testbed.errors import TestbedError
from testbed.lab import faults, recovery, state, switching
from testbed.lab.repair import repair
from testbed.lab.running import Lab
from testbed.lab.silence import failed_by
from testbed.plan import LOCAL, build_plan
from testbed.plan.faults import cables
from testbed.plan.platform import Setup
from testbed.plan.targets import Targets
from testbed.remote.machine import Machine
from testbed.roles import STACKS

_TO_REGISTER = ("nrf", "db", "udr", "udm", "ausf", "pcf", "bsf", "amf")
_NO_EFFECT = {
    *("widen_buffers", "hang_up_dead_peers", "wire_nodes", "route_paths", "shape_links"),
    *("create_links", "create_ends", "guard_queues", "require_room"),
}


class Interrupted(BaseException):
    pass


def first_state(scenario):
    placement = place(scenario.problem())
    plan = build_plan(scenario, placement, STACKS["open5gs"].core_roles)
    return state.LabState(
        name="model",
        phase="up",
        scenario=scenario,
        placement=placement,
        setup=Setup(runtime="netns", stack="open5gs", n2="sctp", database="mongod"),
        plan=plan,
        machines=(Machine(name=LOCAL, folder="", token="0"),),
        in_use={s.request: [path.upf for path in s.paths] for s in plan.services},
    )


@dataclass
class Run:
    """One run of a program, with the runs of the peers that it has met."""

    began_s: float
    state: str = "running"
    peer: "Run | None" = None
    sessions: dict = field(default_factory=dict)
    is_stuck: bool = False
    has_data: bool = False


class Network:
    """The machine: its methods have the names of the agent's operations."""

    machine, alive = LOCAL, True

    def __init__(self, stored, draw, before_each):
        self.plan, self.draw, self.before_each = stored.plan, draw, before_each
        self.now_s, self.duds_left = 0.0, 1
        self.runs, self.faults, self.marks, self.played = {}, {}, set(), set()
        self.links, self.cell_of = dict(stored.in_use), {p.ue: p.gnb for p in self.plan.paths}
        self.created = {node.name for node in self.plan.nodes}
        for _, roles in STACKS["open5gs"].waves():
            self.start_programs([n.name for n in self.plan.nodes if n.role in roles], sound=True)
        self.runs["db"].has_data = True
        self.sleep(5)

    def submit(self, function, *args):
        self.before_each()
        answer, name = Future(), function.__name__
        try:
            answer.set_result(None if name in _NO_EFFECT else getattr(self, name)(*args))
        except TestbedError as error:
            answer.set_exception(error)
        return answer

    def call(self, function, *args):
        return self.submit(function, *args).result()

    def monotonic(self):
        return self.now_s

    def time_ns(self):
        return round(self.now_s * 1e9)

    def sleep(self, seconds):
        """Meanwhile, programs that lack a peer or a session try again."""
        self.now_s += seconds
        assert self.now_s < 3600, "a command does not end"
        runs = self.runs
        for gnb in self.plan.with_role("gnb"):  # it connects to an AMF only once
            run = runs[gnb.name]
            if run.peer is None and self._signals(gnb.name) and self._signals("amf"):
                run.peer = runs["amf"]
        core_works = all(map(self._signals, _TO_REGISTER)) and runs["db"].has_data
        for path in self.plan.paths if core_works and not runs["udm"].is_stuck else ():
            gnb = self.cell_of.get(path.ue)
            if not (self._runs(path.ue) and self._signals(gnb) and runs[gnb].peer is runs["amf"]):
                continue
            ue = runs[path.ue]
            ue.peer = ue.peer or runs[gnb]
            if ue.peer is runs[gnb] and self._signals(path.smf) and self._signals(path.upf):
                smf = runs[path.smf]
                if runs[path.upf].began_s >= smf.began_s:
                    ue.sessions.setdefault(self._session(path), smf)

    def _session(self, path):
        return int((path.session or path.subnet).network_address)

    def _runs(self, name):
        return name in self.runs and self.runs[name].state == "running"

    def _is_cut(self, name, networks):
        cuts = [f for f in self.faults.get(name, ()) if not f.traits.stops_program]
        return any(networks & {*(cables(f, self.plan.node(name)) or ["n3"])} for f in cuts)

    def _signals(self, name):
        return self._runs(name) and not self._is_cut(name, {"sbi", "n2", "n4"})

    def _has_session(self, path):
        held = self.runs[path.ue].sessions.get(self._session(path))
        return held is not None and held is self.runs.get(path.smf)

    def carries(self, path):
        if not all(name == "dn" or self._runs(name) for name in path.nodes):
            return False
        if any(self._is_cut(name, {"n3", "n6"}) for name in path.nodes if name in self.faults):
            return False
        return self.runs[path.ue].peer is self.runs[path.gnb] and self._has_session(path)

    def _is_held(self, name):
        own = self.faults.get(name, ())
        return name in self.played or any(fault.traits.stops_program for fault in own)

    def _state(self, node):
        if node.name not in self.created:
            return "missing"
        if not node.has_program:
            return "running"
        return self.runs[node.name].state if node.name in self.runs else "exited"

    def kill(self, name):
        if name in self.runs:
            self.runs[name].state = "exited"

    def impose(self, wanted, healing, cut):
        for name in wanted.keys() & self.created:
            self.faults[name] = own = list(wanted[name].values())
            kinds = {fault.kind for fault in own}
            if "crash" in kinds:
                self.kill(name)
            elif name in self.runs and self.runs[name].state != "exited":
                self.runs[name].state = "frozen" if "freeze" in kinds else "running"
            if "freeze" in kinds and self.plan.node(name).role == "gnb":
                for run in self.runs.values():  # the radio link is lost, and logs may not say so
                    if run.peer is self.runs[name] and self.draw.random() < 0.7:
                        run.peer, run.is_stuck = Run(0), self.draw.random() < 0.7
            if kinds & {"crash", "freeze"} and self.plan.node(name).role == "upf":
                self.runs["udm"].is_stuck |= self.draw.random() < 0.1
        self.sleep(0.1)
        return False

    def examine(self, setup):
        found = {}
        for node in self.plan.nodes:
            run, now = self.runs.get(node.name), self._state(node)
            found[node.name] = Condition.model_construct(
                state=now,
                held=self._is_held(node.name),
                stuck=bool(run and now == "running" and run.is_stuck),
                marked=node.name in self.marks,
                started_ns=round(run.began_s * 1e9) if run and now != "exited" else None,
            )
        return found

    def look_at_nodes(self, nodes):
        return {node.name: self._state(node) for node in nodes}

    def mark_restarts(self, names, due):
        self.marks = self.marks.union(names) if due else self.marks.difference(names)

    def too_early_by_s(self, names):
        return 0

    def stop_programs(self, names):
        self.mark_restarts(names, True)
        for name in names:
            self.kill(name)

    def start_unless_held(self, names):
        self.start_programs([n for n in names if not self._is_held(n) and not self._runs(n)])

    def start_programs(self, names, sound=False):
        self.now_s += 0.05
        for node in map(self.plan.node, names):
            self.runs[node.name] = run = Run(self.now_s)
            if node.role == "ue" and not sound and self.duds_left and self.draw.random() < 0.05:
                run.peer, self.duds_left = Run(0), self.duds_left - 1  # it never finds its cell

    def await_ready(self, wanted, timeout_s):
        self.sleep(0.05)
        for name, ready in wanted.items():
            if not self._is_ready(self.plan.node(name), ready):
                self.sleep(timeout_s)
                raise TestbedError(f"node {name} did not start", node=name)

    def _is_ready(self, node, ready):
        if not self._runs(node.name) or node.role in ("nrf", "db") or node.is_sandboxed:
            return self._runs(node.name)
        run = self.runs[node.name]
        if node.role == "ue":
            return run.peer is not None and (
                "Registration" in ready.pattern or len(run.sessions) >= ready.count
            )
        if node.role == "gnb":
            return run.peer is not None
        if node.role == "upf":
            smf = next(path.smf for path in self.plan.paths if path.upf == node.name)
            return self._signals(node.name) and self._signals(smf)
        return self._signals(node.name) and self._signals("nrf")

    def provision(self, setup, name, starting):
        if not self._runs(name):
            raise TestbedError("the database does not answer")
        self.runs[name].has_data = True

    def silent_paths(self, paths, timeout_s):
        self.sleep(0.001)
        if silent := [path for path in paths if not self.carries(path)]:
            self.now_s += timeout_s
        return silent

    def create_nodes(self, plan, setup, names):
        assert self.created.isdisjoint(names), "a node exists twice"
        self.plan = plan
        self.created.update(names)
        self.cell_of |= {path.ue: path.gnb for path in plan.paths if path.ue in names}

    def remove_nodes(self, runtime, names):
        self.created.difference_update(names)
        self.mark_restarts(names, False)
        for name in names:
            self.runs.pop(name, None)

    def reconfigure(self, setup, names):
        self.cell_of |= {path.ue: path.gnb for path in self.plan.paths if path.ue in names}
        self.stop_programs(names)

    def choose_paths(self, upfs):
        self.links |= upfs

    def path_usage(self, requests):
        return {request: Usage() for request in requests}


class ModelLab(Lab):
    def __init__(self, stored, network):
        super().__init__(stored)
        self._network = network

    def agent(self, machine):
        return self._network


class ModelDriver:
    """Keeps the lab's files in memory. A command is interrupted before one of its acts."""

    def __init__(self, stored, seed, patch):
        self._stored, self._standing = stored, []
        self._acts_left, self._ending = 0, None
        self.interruptions = 0
        self.network = Network(stored, random.Random(f"model {seed}"), self._act)
        patch(state, "locked", lambda _: nullcontext())
        patch(state, "load", lambda _: self._stored)
        patch(state, "save", lambda new: self._store("_stored", new))
        patch(faults, "standing_faults", lambda _: self._standing)
        patch(faults, "_save", lambda _, new: self._store("_standing", new))
        patch(recovery, "time", self.network)
        for module in ("switching", "cell_change"):  # it only adds to an error's words
            patch(f"testbed.lab.{module}.diagnosed", lambda *_: nullcontext())

    def _store(self, name, value):
        self._act()
        setattr(self, name, value)

    def _act(self):
        self._acts_left -= 1
        if self._ending and self._acts_left < 0:
            if self._ending == "ctrl-c":  # which lets the command tidy up
                self._ending = None
            raise Interrupted

    @contextmanager
    def _command(self, ending=None, when=0, usual_acts=30):
        self._ending, self._acts_left = ending, int(when * usual_acts)
        try:
            yield ModelLab(self._stored, self.network)
        except Interrupted:
            self.interruptions += 1
        finally:
            self._ending = None
            self.network.sleep(1)

    def plan(self):
        return self._stored.plan

    def standing(self):
        return self._standing

    def fail(self, target, impairment):
        with self._command() as lab:
            faults.fail(lab, target, impairment)

    def kill_program(self, node):
        self.network.kill(node)

    def heal(self, target, ending, when):
        with self._command(ending, when) as lab:
            return faults.heal(lab, target)

    def repair(self, ending, when):
        with self._command(ending, when, usual_acts=45) as lab:
            switching.settle(lab)
            failed = failed_by(lab.plan, [fault.target for fault in self._standing])
            repair(lab, failed.hosts, failed.cells)

    def verify(self, ending, when):
        """It ends in one of its crashes, or in the recovery from that."""
        network, targets = self.network, Targets(self._stored.plan)
        if self._standing or self.flaws():
            return
        name = network.draw.choice([*targets.hosts.values(), *targets.nodes.values()])
        hit = [node.name for node in targets[name].nodes if node.has_program]
        for each in hit:
            network.kill(each)
        network.sleep(0.5)
        if when < 0.3:  # the agent that is left alone starts them all at once
            network.start_programs(hit)
            network.mark_restarts(hit, True)
            return
        with self._command(ending, when - 0.3) as lab, suppress(TestbedError):
            recovery.Recovery(lab, list).run(hit, revive=hit)

    def flaws(self):
        network, stored, runs = self.network, self._stored, self.network.runs
        network.sleep(0.001)
        names = {node.name for node in stored.plan.nodes}
        checks = {
            "a repair is unfinished": not (stored.pending or stored.switching),
            "the machine has another plan": network.plan == stored.plan,
            "the machine has other nodes": network.created == names,
            "the links use other paths": network.links == stored.in_use,
            "a restart is unfinished": not network.marks,
            "the core would refuse a UE": runs["db"].has_data and not runs["udm"].is_stuck,
        }
        return [
            *(flaw for flaw, holds in checks.items() if not holds),
            *(f"{name} is {run.state}" for name, run in runs.items() if run.state != "running"),
            *(f"{path.upf} is silent" for path in stored.plan.paths if not network.carries(path)),
            *(
                f"{gnb.name} has no AMF"
                for gnb in stored.plan.with_role("gnb")
                if runs[gnb.name].peer is not runs["amf"]
            ),
        ]
