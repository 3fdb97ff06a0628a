"""The rows of a log of outages: which columns say what, and each row's times in seconds."""

from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Self

from testbed.campaigns.fault_model import Fault
from testbed.errors import InputError
from testbed.files import times
from testbed.files.json_tables import json_table, looks_like_json
from testbed.files.messages import at, shown, suggestion
from testbed.files.numbers import readings
from testbed.files.tables import Table, letters_of, read_table
from testbed.files.text import read_text
from testbed.files.tree import Keys
from testbed.files.units import scale
from testbed.notices import notice

_HEADINGS = {  # the likeliest first
    "target": "target node_id node node_name host hostname host_name device device_name element "
    "network_element ne ne_name cell cell_id site site_id site_name instance labels_instance "
    "component resource name",
    "time": "planned_ns planned event_time start start_time started started_at starts_at begin "
    "from down_at outage_start raised opened timestamp datetime time at date",
    "end": "end end_time ended ended_at ends_at to until up_at outage_end cleared resolved "
    "resolved_at restored closed",
    "duration": "duration downtime for",
    "state": "state event_type event status",
}
_DOWN = "down faultstart outagestart linkdown fail failed failure raise raised problem firing"
_UP = "up faultend outageend linkup clear cleared resolved ok recovered recovery restored"
STATES = dict.fromkeys(f"{_DOWN} offline".split(), True) | dict.fromkeys(
    f"{_UP} online".split(), False
)
"""Whether each word means that the target went down."""
CALENDAR_S = 10**8
"""A time past this, which is three years, is a date and not a time since the log began."""
_OWN = "planned_ns"


@dataclass
class OutageLog:
    table: Table
    fault: Fault
    columns: dict[str, str]
    """The column of each of `target`, `time`, `end`, `duration` and `state` that it has."""
    _zoned: set[bool] = field(default_factory=set)

    @classmethod
    def read(cls, path: Path, fault: Fault) -> Self:
        named = fault.columns.model_dump(exclude_none=True) if fault.columns else {}
        if looks_like_json(text := read_text(path)) or path.suffix.lower() == ".json":
            table = json_table(path, text)
        else:
            known = ["target", "state", _OWN, "kind", "applied_ns", "interface", *named.values()]
            known += " ".join(_HEADINGS.values()).replace("planned ", "").split()
            table = read_table(path, known, text=text)
        log = cls(table, fault, _columns(table, named) if table.rows else {})
        if table.rows and not log.is_own:
            log._say_how_it_is_read()
        return log

    @property
    def is_own(self) -> bool:
        """Whether it is a trial's faults.csv."""
        return self.columns.get("time") == _OWN

    def text(self, row: Keys, role: str) -> str:
        return self.table.text(row, self.columns.get(role, ""))

    def has(self, row: Keys, role: str) -> bool:
        return self.table.has_value(row, self.columns.get(role, ""))

    def refusal(self, row: Keys, role: str, cause: str) -> InputError:
        return InputError(at(row.path, row.line, f"{self.columns.get(role, role)}: {cause}"))

    def seconds(self, row: Keys, role: str) -> Decimal:
        """A moment as the seconds since 1970 or since the log began; or a duration."""
        text = self._written(row, role)
        try:
            if not self.has(row, role):
                raise ValueError("this is empty. Give the time.")
            if readings(text):
                found = self.table.decimal(row, self.columns[role]) * self._unit_s(role, text)
            elif role == "duration" or not times.is_date(text):
                found = times.length_s(text)
            else:
                found, zoned = times.moment(text, self._day_first)
                self._zoned.add(zoned)
                if len(self._zoned) > 1:
                    raise ValueError("only some of the times have a time zone. Give all or none.")
            if not 0 <= found < (10**6 if self.is_own else 10**11):
                raise ValueError(f"{shown(text)} is out of range. Check it, and its unit.")
        except ValueError as error:
            raise self.refusal(row, role, str(error)) from None
        return found

    def _written(self, row: Keys, role: str) -> str:
        """With its date, where that has a column of its own."""
        column, text = self.columns[role], self.text(row, role)
        if role != "duration" and ":" in text and not times.is_date(text):
            days = (f"{column.removesuffix('_time')}_date", "date")
            return " ".join([*[self.table.text(row, day) for day in days if day in row][:1], text])
        return text

    @cached_property
    def _day_first(self) -> bool | None:
        if self.fault.day_first is not None:
            return self.fault.day_first
        roles = self.columns.keys() & {"time", "end"}
        return times.day_is_first(self._written(r, role) for r in self.table.rows for role in roles)

    def _unit_s(self, role: str, text: str) -> Decimal:
        unit = _split(self.columns[role])[1] or scale(self.fault.time_unit or "", "time_s")
        if unit:
            return unit
        if role != "duration":
            # Since 1970, each unit gives the dates of our time a number of digits of its own.
            digits = max(readings(text).values()).adjusted() + 1 if text.isdecimal() else 0
            return Decimal(1).scaleb(10 - digits if digits in (13, 16, 19) else 0)
        first = self.table.rows[0]
        if self.seconds(first, "time") >= CALENDAR_S or not readings(self.text(first, "time")):
            advice = "Put it in the heading, or give the campaign's `fault` a `time_unit`."
            raise ValueError(f"{shown(text)} has no unit. {advice}")
        return _split(self.columns["time"])[1] or Decimal(1)

    def _say_how_it_is_read(self) -> None:
        said = "read " + ", ".join(f"{shown(c)} as {role}" for role, c in self.columns.items())
        first = self.text(self.table.rows[0], "time")
        has_unit = self.fault.time_unit or _split(self.columns["time"])[1]
        if not has_unit and max(readings(first).values(), default=CALENDAR_S) < CALENDAR_S:
            said += ", and its numbers as seconds (`time_unit` says otherwise)"
        used = (*self.columns.values(), "kind", "interface", "date", "start_date", "end_date")
        if unused := [shown(column) for column in self.table.columns if column not in used]:
            said += f". Not used: {', '.join(unused[:15])}{', ..' * (len(unused) > 15)}"
        notice(at(self.table.path, self.table.header_line, f"{said}."))


def _split(column: str) -> tuple[str, Decimal | None]:
    """A heading's letters without its unit or `UTC`, and the seconds in that unit."""
    stem, _, last = column.rpartition("_")
    unit = scale(last, "time_s") if stem else None
    return letters_of(stem.removesuffix("_in") if unit or last == "utc" else column), unit


def _columns(table: Table, named: dict[str, str]) -> dict[str, str]:
    def refusal(cause: str) -> InputError:
        return InputError(at(table.path, table.header_line, cause))

    whole = {letters_of(column): column for column in table.columns}
    stems = {_split(column)[0]: column for column in reversed(table.columns)} | whole
    found = {}
    for role, heading in named.items():
        if letters_of(heading) not in whole:
            raise refusal(f"no column is {shown(heading)}. {suggestion(heading, table.columns)}")
        found[role] = whole[letters_of(heading)]
    for role, headings in _HEADINGS.items():
        there = (stems.get(letters_of(heading)) for heading in headings.split())
        if column := next((each for each in there if each and each not in found.values()), None):
            found.setdefault(role, column)
    kinds = ("state", "end", "duration")
    says_state = "state" in found and all(
        letters_of(row.get(found["state"], "")) in STATES for row in table.rows
    )
    # A ticket's status says nothing beside its end. An event's duration only repeats the events.
    has_both = says_state and len({STATES[letters_of(r[found["state"]])] for r in table.rows}) > 1
    order = ("end", "state", "duration") if has_both else ("end", "duration", "state")
    kept = next((role for role in (*named, *order) if role in found and role in kinds), None)
    for role in ("target", "time", kept or "state"):
        if role not in found:
            what = "a `state`, an `end` or a `duration`" if role == "state" else f"the `{role}`"
            advice = f"Name it in the campaign's `fault`, as in `columns: {{{role}: HEADING}}`."
            raise refusal(f"no column gives {what}. {advice}")
    return {role: found[role] for role in ("target", "time", kept or "state")}
