"""An earlier trial's faults.csv as a timeline to play again."""

from collections import defaultdict
from collections.abc import Sequence
from operator import itemgetter
from pathlib import Path

from measurements.record.faults import RESTART
from testbed.campaigns.model import Fault, Outage
from testbed.errors import InputError
from testbed.files.messages import at, shown, suggestion
from testbed.files.tables import read_table
from testbed.notices import notice
from testbed.plan.faults import CABLE_KINDS
from testbed.plan.kinds import INTERFACES, KINDS

_LEAST_LOG_S = 1e-3

_Key = tuple[str, str, str]
"""A target, a kind and an interface. The last two may be empty."""


def read_replay(path: Path | str, fault: Fault) -> tuple[Outage, ...]:
    """The log does not hold a fault's settings, so `fault` must give them."""
    table = read_table(
        path, ("kind", "applied_ns", "interface"), required=("target", "state", "planned_ns")
    )
    switches = []
    for row in table.rows:
        target, state = table.text(row, "target"), table.text(row, "state").lower()
        kind = table.text(row, "kind").lower() or fault.given_kind or ""
        interface = table.text(row, "interface").lower()
        if kind == RESTART:
            continue  # no fault, but what one led to. The replay leads to its own.
        planned_ns = table.number(row, "planned_ns")
        cause = None
        if not target:
            cause = "target: this is empty. Name a node, a cell, a host or a zone."
        elif kind and kind not in KINDS:
            cause = f"kind: {shown(kind)} is unknown. {suggestion(kind, KINDS)}"
        elif interface and interface not in INTERFACES:
            cause = f"interface: {shown(interface)} is unknown. {suggestion(interface, INTERFACES)}"
        elif interface and kind and kind not in CABLE_KINDS:
            cause = f"interface: this belongs to the kinds {', '.join(CABLE_KINDS)}, not {kind}."
        elif kind and (lack := _lack(fault, kind)):
            cause = f"{lack} Correct the campaign's `fault`."
        elif state not in ("down", "up"):
            cause = f"state: {shown(state)} is neither down nor up."
        elif planned_ns is None or not 0 <= planned_ns < 1e15:
            cause = "planned_ns: give the nanoseconds since the start of the trial."
        if cause or planned_ns is None:
            raise InputError(at(path, row.line, str(cause)))
        switches.append((planned_ns, (target, kind, interface), state, row.line))
    outages = []
    # Outages of one target may overlap. Each `up` ends one of them, as in a timeline.
    since: dict[_Key, list[float]] = defaultdict(list)
    last_up_ns: dict[_Key, float] = {}
    for at_ns, key, state, line in sorted(switches, key=itemgetter(0)):
        if state == "down":
            since[key].append(at_ns)
        elif not since[key]:
            notice(at(path, line, f"{shown(key[0])} is not down here, so this `up` is skipped."))
        elif (start_ns := since[key].pop(0)) < at_ns:
            outages.append(_outage(key, start_ns, (at_ns - start_ns) / 1e9))
            last_up_ns[key] = at_ns
    for key, starts in since.items():
        if starts and starts[0] < last_up_ns.get(key, 0):
            cause = f"{shown(key[0])} goes down again while it is down, and an `up` ends only one"
            notice(at(path, None, f"{cause} outage. So it stays down to the end of the trial."))
    unended = sorted(
        ((ns, key) for key, starts in since.items() for ns in starts), key=itemgetter(0)
    )
    return (*outages, *(_outage(key, start_ns, None) for start_ns, key in unended))


def check_replay(path: Path | str, outages: Sequence[Outage], duration_s: float) -> None:
    """Refuse a log that would play nothing, since its trial would pass for one under faults."""
    path, length = Path(path), f"a trial lasts {duration_s:g} s"
    if not outages:
        cause = f"there is no outage in this log, and {length}. Give one with a `down` row."
        raise InputError(at(path, None, cause))
    first_s = min(outage.at_s for outage in outages)
    last_s = max(outage.at_s + (outage.for_s or 0) for outage in outages)
    times = f"its events are from {first_s:g} s to {last_s:g} s, but {length}"
    advice = "Raise probe.duration_s, or count planned_ns from the start of the trial."
    if first_s >= duration_s:
        raise InputError(at(path, None, f"{times}, so none would be played. {advice}"))
    if late := sum(outage.at_s >= duration_s for outage in outages):
        notice(at(path, None, f"{times}, so {late:,} of its outages are not played. {advice}"))
    if last_s < _LEAST_LOG_S and all(outage.for_s for outage in outages):
        cause = f"{times}, so no packet would meet them. Give planned_ns in nanoseconds."
        raise InputError(at(path, None, cause))


def _lack(fault: Fault, kind: str) -> str:
    try:
        fault.impairment(kind)
    except ValueError as error:
        return str(error)
    return ""


def _outage(key: _Key, start_ns: float, for_s: float | None) -> Outage:
    what = dict(zip(("target", "kind", "interface"), (part or None for part in key), strict=True))
    return Outage.model_construct(None, **what, at_s=start_ns / 1e9, for_s=for_s)
