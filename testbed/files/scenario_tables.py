"""A scenario's hosts or requests from a CSV file, in the shape that they have in YAML."""

import re
from collections.abc import Collection, Sequence
from pathlib import Path

from pydantic import BaseModel

from testbed.errors import InputError
from testbed.files.coordinates import HEADINGS
from testbed.files.messages import at, closest, shown
from testbed.files.tables import Table, read_table
from testbed.files.tree import Items, Keys
from testbed.files.units import stem_of
from testbed.notices import notice

_TEXT = ("name", "app", "zone", "cells", "functions", "redundancy")
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")


def _columns_of(field: str, keys: Sequence[str], *more: str) -> dict[str, tuple[str, ...]]:
    """The headings that stand for the keys within a field, and where each one's value goes."""
    spellings = (f"{field}_{{}}", *more, "{}")
    return {spelling.format(key): (field, key) for spelling in spellings for key in keys}


_FAILURE_COLUMNS = _columns_of("failure", ("software", "machine"), "{}_failure")
_RATE_KEYS = ("mtbf_h", "fit", "afr", "mttr_h")  # a heading may give another unit
_FAILURE_COLUMNS |= {key: ("failure", key) for key in _RATE_KEYS}
_FAILURE_COLUMNS |= {
    f"{cause}_{key}": ("failure", cause, key)
    for cause in ("software", "machine")
    for key in _RATE_KEYS
}
_FAILURE_COLUMNS["mttf_h"] = ("failure", "mtbf_h")  # an MTBF counts only the time up
_DETECT_COLUMNS = _columns_of("detect", ("interval_ms", "misses"))
_SLICE_COLUMNS = _columns_of("slice", ("sst", "sd"))
_PLACES = _FAILURE_COLUMNS | _DETECT_COLUMNS | _SLICE_COLUMNS
_PLACES |= {heading: (key,) for heading, key in HEADINGS.items() if heading != key}
# Too many unrelated headings resemble these for a near miss to be taken for a slip.
_SHORT = ("fit", "afr", "slice", *_SLICE_COLUMNS, "site", *HEADINGS)


def read_entries(path: Path | str, model: type[BaseModel], names: Collection[object] = ()) -> Items:
    """`names` are those of the scenario's zones or cells, one of which may be called NA."""
    path = Path(path)
    fields = model.model_fields
    columns = [field for field in fields if field != "detect"]
    columns += [heading for heading, (field, *_) in _PLACES.items() if field in fields]
    derived = ("cpu", "ram_gb") if "functions" in fields else ()
    required = [key for key, field in fields.items() if field.is_required() and key not in derived]
    table = read_table(path, columns, required)
    _check_unused(table, columns)
    if not table.rows:
        raise InputError(at(path, table.header_line, "there are no rows below the header."))
    entries = Items(path, table.header_line)
    blanks: dict[str, int] = {}
    for index, row in enumerate(table.rows):
        used = [column for column in row if column in columns]
        for column in [column for column in used if column not in required]:
            is_name = column in ("zone", "cells") and table.text(row, column) in names
            if not is_name and not table.has_value(row, column):
                blanks.setdefault(column, index)
                used.remove(column)
        entries.lines[index] = row.line
        entries.append(_entry(table, row, used))
    for column, index in blanks.items():
        row = table.rows[index]
        notice(at(path, row.line, f"{column}: read {shown(row[column])} as an empty cell."))
    return entries


def _check_unused(table: Table, known: list[str]) -> None:
    """Other columns are left alone, unless one may be a known column with a slip in its name."""
    unused = [c for c in table.columns if c not in known and c.split("_")[0] not in _REMARKS]
    known = [key for key in known if key not in _SHORT]
    has_failure = any(column in table.columns for column in ("failure", *_FAILURE_COLUMNS))
    absent = [
        key
        for key in known
        if key not in (*table.columns, *_FAILURE_COLUMNS, *_DETECT_COLUMNS)
        and not (key == "failure" and has_failure)
    ]
    for column in unused:
        if "mtbf_h" in known and re.search(r"mtbf|mttf|mttr|mean_?time", column):
            cause = (
                f"the column {shown(column)} is not read. Head it `mtbf_h` or `mttr_h`, or give a "
                "unit as in `MTBF (years)`. If it is something else, start its heading with `note`."
            )
            raise InputError(at(table.path, table.header_line, cause))
        within = (key for key in absent if f"_{stem_of(key)}_" in f"_{column}_")
        if meant := closest(column, known) or next(within, None):
            own_unit = meant.removeprefix(stem_of(meant))
            unit = "" if column.endswith(own_unit) else ", in that unit"
            cause = (
                f"unknown column {shown(column)}. Did you mean {shown(meant)}{unit}? "
                "If it is something else, start its heading with `note`."
            )
            raise InputError(at(table.path, table.header_line, cause))
    if unused:
        names = ", ".join(map(shown, unused[:15])) + ", ..." * (len(unused) > 15)
        notice(at(table.path, table.header_line, f"these columns are not used: {names}."))


def _entry(table: Table, row: Keys, columns: list[str]) -> Keys:
    entry = Keys(row.path, row.line)
    for column in columns:
        value = table.text(row, column)
        if column not in (*_TEXT, "site", "slice", *_SLICE_COLUMNS, *HEADINGS):
            number = table.decimal(row, column)
            percent = "%" in value or column in table.percent_columns
            # The sign stays, so that the model can refuse it on an amount.
            value = f"{number.scaleb(2):f}%" if percent else str(number)
        *fields, key = place = _PLACES.get(column, (column,))
        holder = entry
        for field in fields:
            inner = holder.setdefault(field, Keys(row.path, row.line))
            holder = inner if isinstance(inner, Keys) else {key: inner}  # type: ignore[assignment]
        if any(name in columns for name in fields) or key in holder:
            cause = f"{column}: another column also gives `{'.'.join(place)}`. Keep one."
            raise InputError(at(row.path, row.line, cause))
        holder[key] = value
    if (name := row.get("name", "")).startswith("#"):
        cause = f"read {shown(name)} as a name. To leave a row out, delete it."
        notice(at(row.path, row.line, cause))
    return entry
