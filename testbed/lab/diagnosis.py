"""Ask a lab's nodes why a path carries nothing."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from testbed.agent.checks.evidence import Counters, has_session, packet_counters
from testbed.agent.nodes import NodeState, current_log, look_at_nodes
from testbed.errors import FIRST_PACKET, READINESS, TestbedError
from testbed.lab.running import Lab
from testbed.plan.parts import UPF_TUN, Node, Path
from testbed.roles.functions.base import APP_SIDE, UE_SIDE
from testbed.roles.stack import Diagnosis, Logs, Stage

_ECHOES_S = 0.6
_LEAST_ECHOES = 4  # of about 12. Fewer could be ARP, or the radio link's heartbeats


def diagnose(lab: Lab, path: Path) -> Diagnosis:
    """Why a silent path is silent."""
    ue, gnb, upf = nodes = [lab.plan.node(name) for name in (path.ue, path.gnb, path.upf)]
    stages: tuple[Stage, ...] = ("session", "radio", "N3")
    for node, stage in zip(nodes, stages, strict=True):
        if _has_stopped(lab, node):
            return Diagnosis(stage, f"{node.name} is not running. See `testbed logs {node.name}`.")
    for far in map(lab.plan.node, (*path.chain, path.far_end)):
        if far.is_sandboxed and _state(lab, far) != "running":
            return Diagnosis("N6", f"{far.name} is not running. See `testbed logs {far.name}`.")
    in_session = lab.agent_of(ue.name).call(has_session, path)
    if path.smf and not in_session and _has_stopped(lab, lab.plan.node(path.smf)):
        return Diagnosis("session", f"{path.smf} is not running. See `testbed logs {path.smf}`.")
    if fault := lab.stack.explain_path(_logs(lab, nodes), path, upf, in_session):
        return fault
    if not in_session:
        address = path.session_address
        return Diagnosis("session", f"{ue.name} has no device with the address {address}.")
    before = [_counters(lab, node) for node in (gnb, upf)]
    host, chain = lab.plan.host(path.host), _arrivals(lab, path)
    lab.silent_paths([path], _ECHOES_S + 2 * host.delay_from(path.gnb) / 1000)
    at_gnb, at_upf = (
        {key: count - old.get(key, 0) for key, count in _counters(lab, node).items()}
        for node, old in zip((gnb, upf), before, strict=True)
    )
    for (name, old), new in zip(chain.items(), _arrivals(lab, path).values(), strict=True):
        if new[0] - old[0] >= _LEAST_ECHOES > new[1] - old[1]:
            cause = f"{name} gets the lab's echoes, but does not pass them on"
            return Diagnosis("N6", f"{cause}. See `testbed logs {name}`.")
    return where_packets_stop(path, at_gnb, at_upf, _LEAST_ECHOES)


def _state(lab: Lab, node: Node) -> NodeState:
    return lab.agent_of(node.name).call(look_at_nodes, [node])[node.name]


def _has_stopped(lab: Lab, node: Node) -> bool:
    return _state(lab, node) in ("exited", "missing")


def _arrivals(lab: Lab, path: Path) -> dict[str, tuple[int, int]]:
    """The packets that each function of a path has got from the UE's side, and has sent on."""
    seen = {name: _counters(lab, lab.plan.node(name)) for name in path.chain}
    return {name: (own[f"{UE_SIDE} rx"], own[f"{APP_SIDE} tx"]) for name, own in seen.items()}


@contextmanager
def diagnosed(lab: Lab, paths: Sequence[Path]) -> Iterator[None]:
    """If starting these paths fails, add the stage and its cause to the error."""
    try:
        yield
    except TestbedError as error:
        try:
            found = _explain(lab, paths, error)
        except TestbedError:
            found = None  # the first failure is the one to raise
        if found is None:
            raise
        raise TestbedError(f"{found}\n{error}", node=error.node, stage=found.stage) from error


def _explain(lab: Lab, paths: Sequence[Path], error: TestbedError) -> Diagnosis | None:
    if error.stage == FIRST_PACKET:
        return next((diagnose(lab, path) for path in lab.silent_paths(paths)), None)
    if error.stage != READINESS or error.node is None:
        return None  # a program that exits says why itself
    node = lab.plan.node(error.node)
    if node.is_sandboxed:
        return None  # its output is in the error
    for path in paths:
        if path.ue == node.name and not lab.agent_of(path.ue).call(has_session, path):
            return diagnose(lab, path)
    return lab.stack.explain_start(_logs(lab, [node]), node)


def _logs(lab: Lab, nodes: Sequence[Node]) -> Logs:
    """The logs of these nodes, of their SMFs and gNBs, and of the core that all paths share."""
    plan = lab.plan
    core = [node for node in plan.nodes if node.role in lab.stack.core_roles and not node.host]
    core += filter(None, (plan.smf_of(node) for node in nodes if node.role == "upf"))
    gnbs = {path.gnb for path in plan.paths if any(path.ue == node.name for node in nodes)}
    everyone = {node.role: node.name for node in (*map(plan.node, gnbs), *core, *nodes)}
    return {role: (n, lab.agent_of(n).call(current_log, n)) for role, n in everyone.items()}


def _counters(lab: Lab, node: Node) -> Counters:
    return lab.agent_of(node.name).call(packet_counters, node.name)


def where_packets_stop(path: Path, at_gnb: Counters, at_upf: Counters, least: int) -> Diagnosis:
    """Follow echoes there and back. The counters are what each device gained meanwhile."""
    upf, gnb = path.upf, path.gnb
    fault = "Is a fault active? `testbed heal` ends it."
    hops: list[tuple[Counters, str, Stage, str]] = [
        (at_gnb, "radio rx", "radio", f"the UE's packets do not reach {gnb}. {fault}"),
        (at_gnb, "n3 tx", "N3", f"{gnb} sends no GTP-U packets for this session. {fault}"),
        (at_upf, "n3 rx", "N3", f"the GTP-U packets of {gnb} do not reach {upf}. {fault}"),
        (at_upf, f"{UPF_TUN} rx", "N3", f"{upf} gets GTP-U packets, but unpacks none. {fault}"),
        (at_upf, "n6 tx", "N6", f"{upf} unpacks packets, but does not forward them. {fault}"),
        (at_upf, "n6 rx", "N6", f"the data network does not answer {upf}. Check dn's routes."),
        (at_upf, f"{UPF_TUN} tx", "N6", f"{upf} does not route replies to the session. {fault}"),
        (at_upf, "n3 tx", "N3", f"{upf} does not tunnel replies to {gnb}."),
    ]
    counts = ", ".join(f"{key} {at.get(key, 0)}" for at, key, _, _ in hops if at is at_upf)
    evidence = f"{upf}, packets during the test: {counts}"
    for counters, key, stage, cause in hops:
        if counters.get(key, 0) < least:
            return Diagnosis(stage, cause, evidence)
    return Diagnosis("N3", f"the replies that {upf} sends do not reach the UE. {fault}", evidence)
