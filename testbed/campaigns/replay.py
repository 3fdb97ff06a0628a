"""An earlier trial's faults.csv as a timeline to play again."""

from pathlib import Path

from testbed.campaigns.model import Fault, Outage
from testbed.errors import InputError
from testbed.faults.model import KINDS
from testbed.files.messages import at, shown, suggestion
from testbed.files.tables import read_table


def read_replay(path: Path, fault: Fault) -> tuple[Outage, ...]:
    """The log does not hold a fault's settings, so `fault` must give them."""
    table = read_table(path, ("kind", "applied_ns"), required=("target", "state", "planned_ns"))
    switches = []
    for row in table.rows:
        target, state = table.text(row, "target"), table.text(row, "state").lower()
        kind = table.text(row, "kind").lower() or fault.kind
        planned_ns = table.number(row, "planned_ns")
        cause = None
        if not target:
            cause = "target: this is empty. Name a UPF, a host or a zone."
        elif kind not in KINDS:
            cause = f"kind: {shown(kind)} is unknown. {suggestion(kind, KINDS)}"
        elif lack := _lack(fault, kind):
            cause = f"{lack} Correct the campaign's `fault`."
        elif state not in ("down", "up"):
            cause = f"state: {shown(state)} is neither down nor up."
        elif planned_ns is None or not 0 <= planned_ns < 1e15:
            cause = "planned_ns: give the nanoseconds since the start of the trial."
        if cause or planned_ns is None:
            raise InputError(at(path, row.line, str(cause)))
        switches.append((planned_ns, target, kind, state))
    outages = []
    since: dict[tuple[str, str], float] = {}
    for at_ns, target, kind, state in sorted(switches, key=lambda switch: switch[0]):
        if state == "down":
            since.setdefault((target, kind), at_ns)
        elif (start_ns := since.pop((target, kind), at_ns)) < at_ns:
            outages.append(_outage(target, kind, start_ns, (at_ns - start_ns) / 1e9))
    return (*outages, *(_outage(*key, start_ns, None) for key, start_ns in since.items()))


def _lack(fault: Fault, kind: str) -> str:
    try:
        fault.impairment(kind)
    except ValueError as error:
        return str(error)
    return ""


def _outage(target: str, kind: str, start_ns: float, for_s: float | None) -> Outage:
    fields = {"target": target, "kind": kind, "at_s": start_ns / 1e9, "for_s": for_s}
    return Outage.model_construct(None, **fields)
