"""Faults that stand until they are healed, kept beside the lab's state.

The record is written before a fault is applied and after it is undone, so whatever a killed
command leaves in the lab is on record.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from pydantic import BaseModel

from testbed.agent.faults.standing import impose
from testbed.errors import TestbedError
from testbed.lab import state as states
from testbed.lab.recovery import Recovery
from testbed.lab.running import Lab
from testbed.lab.switching import settle, take_back
from testbed.plan import Node, Plan
from testbed.plan.faults import Impairment
from testbed.plan.kinds import Interface, Kind
from testbed.plan.targets import Target, Targets

_STAYS = "Its faults stay on record; repeat this later"


class StandingFault(BaseModel, frozen=True):
    target: str
    impairment: Impairment
    number: int
    """Equal impairments share one, so that they count once on a node that both hit."""


class _Record(BaseModel):
    format_version: int = states.FORMAT_VERSION
    faults: list[StandingFault]


@dataclass(frozen=True)
class Healing:
    healed: list[StandingFault]
    remaining: list[StandingFault]
    """The faults that still hit the target's nodes."""
    restarted: list[str] = field(default_factory=list)
    """The nodes whose programs were started anew, in order."""
    waiting: dict[str, str] = field(default_factory=dict)
    """The nodes that a later `heal` has to restart, and why this one has not."""
    elsewhere: list[StandingFault] = field(default_factory=list)
    """The faults that stand on other nodes."""
    is_played: bool = False
    """Whether a campaign or `verify` is playing faults, which stay."""


class _Imposed(NamedTuple):
    lost: dict[str, BaseException]
    """What went wrong, by machine."""
    is_played: bool


def _file(lab: Lab) -> Path:
    return states.folder_of(lab.name) / "faults.json"


def standing_faults(lab: Lab) -> list[StandingFault]:
    """The stored faults, oldest first. It asks no machine, and waits for no other command."""
    record = states.read_stored(_file(lab), _Record, "Delete it and run `testbed heal`.")
    return record.faults if record else []


def failed_hosts(lab: Lab) -> set[str]:
    """The hosts with a standing fault of their own or of their zone, with or without UPFs."""
    targets = Targets(lab.plan)
    return {host for fault in _current(lab) for host in targets[fault.target].hosts}


def fail(lab: Lab, target: str, impairment: Impairment | None = None) -> list[str]:
    """Returns the nodes that are hit, or for a link the UPFs of the paths that it cuts.

    It replaces the target's fault of that kind and interface.
    Without an impairment, the fault is of the target's default kind.
    """
    with lab.changing():
        lab.require_up()
        take_back(lab)
        chosen, before = Targets(lab.plan)[target], _current(lab)
        impairment = impairment or Impairment(kind=chosen.default_kind)
        nodes = chosen.hit_by(impairment)
        new = StandingFault(
            target=chosen.name, impairment=impairment, number=_number(impairment, before)
        )
        faults = [*(fault for fault in before if _place(fault) != _place(new)), new]
        _save(lab, faults)
        lost = _impose(lab, faults, [*nodes, *_switches(lab.plan, chosen)]).lost
        _raise_for(lost, "The fault is on record; repeat this later")
    return [node.name for node in nodes or _behind(lab.plan, chosen)]


def cut_anew(lab: Lab) -> None:
    """Make the standing faults of links hold for hosts that have only now got a UPF."""
    if lab.plan.links and (faults := _current(lab)):
        _raise_for(_impose(lab, faults, lab.plan.switches).lost, _STAYS)


def heal(
    lab: Lab,
    target: str | None = None,
    kind: Kind | None = None,
    interface: Interface | None = None,
) -> Healing:
    """Undo the faults of a target and of all that lies within it, or all faults.

    It returns once every program runs and every path carries packets, but for those that a fault
    keeps from it. The result names each such fault. Anything else that is wrong is an error.
    """
    with lab.changing():
        lab.require_up()
        unsettled: TestbedError | OSError | None = None
        try:
            settle(lab)
        except (TestbedError, OSError) as error:
            unsettled = error  # the faults can be undone all the same
        targets, before = Targets(lab.plan), _current(lab)
        nodes = lab.plan.nodes if target is None else _reach(lab.plan, targets[target])
        healed = [
            fault
            for fault in before
            if kind in (None, fault.impairment.kind)
            and interface in (None, fault.impairment.interface)
            and (target is None or fault.target in targets.within(target))
        ]
        kept = [fault for fault in before if fault not in healed]
        lost, is_played = _impose(lab, kept, nodes, healing=True)
        healed = [f for f in healed if all(n.machine not in lost for n in _felt_at(targets, f))]
        left = [fault for fault in before if fault not in healed]
        if left != standing_faults(lab):
            _save(lab, left)
        if unsettled:
            _raise_for(lost, _STAYS)
            raise TestbedError(f"the faults are undone, but a repair is unfinished: {unsettled}")
        if not lost:
            lab.renew_watch()
        everything, names = [node.name for node in lab.plan.nodes], {node.name for node in nodes}
        recovery = Recovery(lab, lambda: [(fault.target, fault.impairment) for fault in left])
        try:
            # A schedule silences other paths by faults that are not on record.
            recovery.run(names if is_played else everything, revive=everything)
        except TestbedError as error:
            if not lost:
                raise TestbedError(
                    f"the faults are undone, but {error}", node=error.node
                ) from error
    _raise_for(lost, _STAYS)
    names -= {switch.name for switch in lab.plan.switches}
    remaining = [fault for fault in left if any(n.name in names for n in _felt_at(targets, fault))]
    restarted = list(dict.fromkeys(restart.node for restart in recovery.restarts))
    elsewhere = [fault for fault in left if fault not in remaining]
    return Healing(healed, remaining, restarted, recovery.waiting, elsewhere, is_played)


def _place(fault: StandingFault) -> tuple[str, Kind, Interface | None]:
    return fault.target, fault.impairment.kind, fault.impairment.interface


def _hit(targets: Targets, fault: StandingFault) -> tuple[Node, ...]:
    return targets[fault.target].hit_by(fault.impairment)


def _felt_at(targets: Targets, fault: StandingFault) -> tuple[Node, ...]:
    target = targets[fault.target]
    return _reach(targets.plan, target) if target.is_on_routes else _hit(targets, fault)


def _reach(plan: Plan, target: Target) -> tuple[Node, ...]:
    """Its nodes. A link has none: it is cut in switches, and its paths' UPFs are behind it."""
    return (*target.nodes, *_switches(plan, target), *_behind(plan, target))


def _switches(plan: Plan, target: Target) -> list[Node]:
    return [plan.switch(m) for m in {plan.host(route.host).machine for route in target.routes}]


def _behind(plan: Plan, target: Target) -> list[Node]:
    return plan.nodes_in({path.upf for path in plan.paths if path.route in target.routes})


def _current(lab: Lab) -> list[StandingFault]:
    """The standing faults, less those on a UPF that was removed with an unfinished repair."""
    targets = Targets(lab.plan)
    return [fault for fault in standing_faults(lab) if fault.target in targets]


def _save(lab: Lab, faults: list[StandingFault]) -> None:
    if faults:
        states.store(_file(lab), _Record(faults=faults))
    else:
        _file(lab).unlink(missing_ok=True)  # which a full disk allows


def _number(impairment: Impairment, faults: Sequence[StandingFault]) -> int:
    numbers = {fault.impairment: fault.number for fault in faults}
    unused = min(set(range(len(numbers) + 1)) - set(numbers.values()))
    return numbers.get(impairment, unused)


def _impose(
    lab: Lab, faults: Sequence[StandingFault], nodes: Collection[Node], healing: bool = False
) -> _Imposed:
    """A machine that is lost does not keep the others back. A switch stands for its routes."""
    targets = Targets(lab.plan)
    wanted: dict[str, dict[int, Impairment]] = {node.name: {} for node in nodes}
    for fault in faults:
        for node in _hit(targets, fault):
            if node.name in wanted:
                wanted[node.name][fault.number] = fault.impairment
    cut = [route for fault in faults for route in targets[fault.target].routes]
    started = {a.machine: a.submit(impose, wanted, healing, cut) for a in lab.shares(nodes)}
    lost = {name: error for name, done in started.items() if (error := done.exception())}
    return _Imposed(lost, any(done.result() for name, done in started.items() if name not in lost))


def _raise_for(errors: dict[str, BaseException], advice: str) -> None:
    if errors:
        causes = "; ".join(str(error).rstrip(".") for error in errors.values())
        raise TestbedError(f"{causes}. {advice}.")
