"""An earlier trial's faults.csv, or an operator's log of outages, as a timeline to play."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from measurements.record.faults import RESTART
from testbed.campaigns.fault_model import Fault, Outage
from testbed.campaigns.model import Probe
from testbed.campaigns.outage_log import CALENDAR_S, STATES, OutageLog
from testbed.errors import InputError
from testbed.files.messages import at, shown, suggestion
from testbed.files.tables import letters_of
from testbed.files.tree import Keys
from testbed.notices import notice
from testbed.plan.faults import CABLE_KINDS
from testbed.plan.kinds import INTERFACES, KINDS

_LEAST_LOG_S = 1e-3
_MARGIN = 0.1
"""The share of a trial before a shifted log's first event, and after a fitted log's last."""

_Key = tuple[str, str, str]
"""A target, a kind and an interface. The last two may be empty."""


class _Logged(NamedTuple):
    """An outage, by the log's own names and clock."""

    key: _Key
    start_s: Decimal
    end_s: Decimal | None


def read_replay(path: Path | str, fault: Fault, duration_s: float) -> tuple[Outage, ...]:
    """The log does not hold a fault's settings, so `fault` must give them."""
    log = OutageLog.read(Path(path), fault)
    rows = list(_chosen_rows(log))
    logged = list(_from_events(log, rows) if "state" in log.columns else _from_spans(log, rows))
    if not logged:
        return ()
    moments = [each for _, *both in logged for each in both if each is not None]
    origin_s, lead_s, speed = Decimal(0), 0.0, fault.speed or 1.0
    if speed == "fit" or min(moments) >= CALENDAR_S:
        origin_s, lead_s = min(moments), _MARGIN * duration_s
    if speed == "fit":
        speed = float(max(moments) - origin_s) / ((1 - 2 * _MARGIN) * duration_s) or 1.0
        notice(at(path, None, f"played at {speed:,.6g} times its speed, to fit the trial."))
    return tuple(
        Outage.model_construct(
            target=target,
            kind=kind or None,
            interface=interface or None,
            at_s=lead_s + float(start_s - origin_s) / speed,
            for_s=None if end_s is None else float(end_s - start_s) / speed,
        )
        for (name, kind, interface), start_s, end_s in logged
        for target in (fault.names[name] if fault.names else [name])
    )


def _chosen_rows(log: OutageLog) -> Iterator[tuple[Keys, _Key]]:
    table, fault = log.table, log.fault
    kinds = {table.text(row, "kind").lower() for row in table.rows} - {""}
    has_kinds = log.is_own or not kinds or bool(kinds & KINDS.keys())
    if not has_kinds:
        notice(at(table.path, None, "`kind` is not used, as it names no kind of fault of ours."))
    has_interfaces = has_kinds and (log.is_own or "kind" in table.columns)
    if "interface" in table.columns and not has_interfaces:
        notice(at(table.path, None, "`interface` is not used, as no `kind` stands beside it."))
    seen: dict[str, None] = {}
    for row in table.rows:
        target = log.text(row, "target")
        kind = (has_kinds and table.text(row, "kind").lower()) or fault.given_kind or ""
        interface = table.text(row, "interface").lower() if has_interfaces else ""
        if kind == RESTART:
            continue  # no fault, but what one led to. The replay leads to its own.
        if not target:
            raise log.refusal(
                row, "target", "this is empty. Name a node, a cell, a host or a zone."
            )
        seen[target] = None
        if fault.names and target not in fault.names:
            continue
        if cause := _objection(fault, kind, interface):
            raise InputError(at(table.path, row.line, cause))
        yield row, (target, kind, interface)
    for name in (name for name in fault.names or () if seen and name not in seen):
        cause = f"`names` has {shown(name)}, but this log does not. {suggestion(name, seen)}"
        raise InputError(at(table.path, None, cause))
    if others := [shown(name) for name in seen if fault.names and name not in fault.names]:
        listed = ", ".join(others[:5]) + f" and {len(others) - 5:,} more" * (len(others) > 5)
        notice(at(table.path, None, f"left out {listed}, which `names` does not have."))


def _objection(fault: Fault, kind: str, interface: str) -> str | None:
    if kind and kind not in KINDS:
        return f"kind: {shown(kind)} is unknown. {suggestion(kind, KINDS)}"
    if interface and interface not in INTERFACES:
        return f"interface: {shown(interface)} is unknown. {suggestion(interface, INTERFACES)}"
    if interface and kind and kind not in CABLE_KINDS:
        return f"interface: this belongs to the kinds {', '.join(CABLE_KINDS)}, not {kind}."
    try:
        if kind:
            fault.impairment(kind)
    except ValueError as error:
        return f"{error} Correct the campaign's `fault`."
    return None


def _from_spans(log: OutageLog, rows: list[tuple[Keys, _Key]]) -> Iterator[_Logged]:
    """A row for each outage. One without an end lasts to the end of the trial."""
    role = "end" if "end" in log.columns else "duration"
    for row, key in rows:
        start_s, end_s = log.seconds(row, "time"), None
        if log.has(row, role):
            end_s = log.seconds(row, role) + (start_s if role == "duration" else 0)
            if end_s < start_s or start_s < CALENDAR_S <= end_s - start_s:
                raise log.refusal(row, role, "this is before the start, or written another way.")
        else:
            notice(at(row.path, row.line, f"this has no {role}, so it lasts as long as the trial."))
        if end_s != start_s:
            yield _Logged(key, start_s, end_s)


def _from_events(log: OutageLog, rows: list[tuple[Keys, _Key]]) -> Iterator[_Logged]:
    """Outages of one target may overlap. Each `up` ends one of them, as in a timeline."""
    path, switches = log.table.path, []
    for row, key in rows:
        if (state := letters_of(log.text(row, "state"))) not in STATES:
            cause = f"{shown(log.text(row, 'state'))} is neither down nor up."
            raise log.refusal(row, "state", cause)
        switches.append((log.seconds(row, "time"), not STATES[state], row.line, key))
    since: dict[_Key, list[Decimal]] = defaultdict(list)
    last_up_s: dict[_Key, Decimal] = {}
    # At one moment a `down` goes first, since a log may have its newest row at the top.
    for at_s, is_up, line, key in sorted(switches):
        if not is_up:
            since[key].append(at_s)
        elif not since[key]:
            notice(at(path, line, f"{shown(key[0])} is not down here, so this `up` is skipped."))
        elif (start_s := since[key].pop(0)) < at_s:
            yield _Logged(key, start_s, at_s)
            last_up_s[key] = at_s
    for key, starts in since.items():
        if starts and starts[0] < last_up_s.get(key, 0):
            cause = f"{shown(key[0])} goes down again while it is down, and an `up` ends only one"
            notice(at(path, None, f"{cause} outage. So it stays down to the end of the trial."))
    unended = (_Logged(key, start_s, None) for key, starts in since.items() for start_s in starts)
    yield from sorted(unended, key=lambda each: each.start_s)


def check_replay(path: Path | str, outages: Sequence[Outage], probe: Probe) -> None:
    """Refuse a log that would play nothing, since its trial would pass for one under faults."""
    path, length = Path(path), f"a trial lasts {probe.duration_s:g} s"
    if not outages:
        cause = f"there is no outage in this log, and {length}. Give one with a `down` row."
        raise InputError(at(path, None, cause))
    first_s = min(outage.at_s for outage in outages)
    last_s = max(outage.at_s + (outage.for_s or 0) for outage in outages)
    times = f"its events are from {first_s:g} s to {last_s:g} s, but {length}"
    advice = "Raise probe.duration_s, or give the campaign's `fault` the key `speed: fit`."
    if first_s >= probe.duration_s:
        raise InputError(at(path, None, f"{times}, so none would be played. {advice}"))
    if late := sum(outage.at_s >= probe.duration_s for outage in outages):
        notice(at(path, None, f"{times}, so {late:,} of its outages are not played. {advice}"))
    if last_s < _LEAST_LOG_S and all(outage.for_s for outage in outages):
        advice = "Give planned_ns in nanoseconds, or lower `speed`."
        raise InputError(at(path, None, f"{times}, so no packet would meet them. {advice}"))
    if brief := sum(0 < (outage.for_s or 0) * probe.rate_hz < 1 for outage in outages):
        cause = (
            f"{brief:,} of its {len(outages):,} outages are briefer than the gap between packets"
        )
        notice(at(path, None, f"{cause}. Raise probe.rate_hz or duration_s, or lower `speed`."))
