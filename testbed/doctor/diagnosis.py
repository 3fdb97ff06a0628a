"""Ask a lab's nodes why a path carries nothing."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from testbed.doctor import stages
from testbed.doctor.evidence import Counters, current_log, has_session, is_running, packet_counters
from testbed.doctor.stages import Diagnosis, Logs, Stage
from testbed.errors import TestbedError
from testbed.plan import Node, Path

if TYPE_CHECKING:
    from testbed.lab.running import Lab

_ECHOES_S = 0.6
_LEAST_ECHOES = 4  # of about 12. Fewer could be ARP, or the radio link's heartbeats
_CORE = ("gnb", "amf", "smf", "ausf", "udm", "udr", "pcf")
_STAGE_OF_ROLE: dict[str, Stage] = {"ue": "session", "gnb": "radio", "upf": "N3"}


def diagnose(lab: "Lab", path: Path) -> Diagnosis:
    """Why a silent path is silent."""
    ue, gnb, upf = nodes = [lab.plan.node(name) for name in (path.ue, "gnb", path.upf)]
    for node in nodes:
        if not lab.agent_of(node.name).call(is_running, node.name):
            cause = f"{node.name} is not running. See `testbed logs {node.name}`."
            return Diagnosis(_STAGE_OF_ROLE[node.role], cause)
    in_session = lab.agent_of(ue.name).call(has_session, path)
    if lab.state.setup.stack == "open5gs":
        logs, n4_address = _logs(lab, [ue, upf]), str(upf.ports["n4"])
        if not in_session:
            return stages.missing_session(logs, n4_address)
        if fault := stages.broken_session(logs, path, n4_address):
            return fault
    elif not in_session:
        return Diagnosis("session", f"{ue.name} has no device with the address {path.ue_address}.")
    before = [_counters(lab, node) for node in (gnb, upf)]
    host = lab.plan.host(path.host)
    lab.silent_paths([path], _ECHOES_S + 2 * host.delay_ms / 1000)
    at_gnb, at_upf = (
        {key: count - old.get(key, 0) for key, count in _counters(lab, node).items()}
        for node, old in zip((gnb, upf), before, strict=True)
    )
    return stages.where_packets_stop(upf.name, at_gnb, at_upf, _LEAST_ECHOES)


@contextmanager
def diagnosed(lab: "Lab", paths: Sequence[Path]) -> Iterator[None]:
    """If starting these paths fails, add the stage and its cause to the error."""
    try:
        yield
    except TestbedError as error:
        try:
            found = _explain(lab, paths, str(error))
        except TestbedError:
            found = None  # the first failure is the one to raise
        if found is None:
            raise
        raise TestbedError(f"{found}\n{error}") from error


def _explain(lab: "Lab", paths: Sequence[Path], failure: str) -> Diagnosis | None:
    if failure.startswith("no packet got through"):
        return next((diagnose(lab, path) for path in lab.silent_paths(paths)), None)
    named = re.match(r"node (\S+) did not start: (?:it was not ready|it reported)", failure)
    if named is None or lab.state.setup.stack != "open5gs":
        return None  # a program that exits says why itself
    node = lab.plan.node(named[1])
    for path in paths:
        if path.ue == node.name and not lab.agent_of(path.ue).call(has_session, path):
            return diagnose(lab, path)
    logs = _logs(lab, [node])
    if node.role == "gnb":
        return stages.n2_fault(logs)
    if node.role == "upf":
        return stages.pfcp_fault(logs, str(node.ports["n4"]))
    return stages.sbi_fault(logs)


def _logs(lab: "Lab", nodes: Sequence[Node]) -> Logs:
    everyone = [*(lab.plan.with_role(role)[0] for role in _CORE), *nodes]
    return {n.role: (n.name, lab.agent_of(n.name).call(current_log, n.name)) for n in everyone}


def _counters(lab: "Lab", node: Node) -> Counters:
    return lab.agent_of(node.name).call(packet_counters, node.name)
