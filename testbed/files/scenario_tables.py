"""A scenario's hosts or requests from a CSV file, in the shape that they have in YAML."""

from pathlib import Path

from pydantic import BaseModel

from testbed.errors import InputError
from testbed.files.messages import at, shown, suggestion
from testbed.files.tables import Table, read_table
from testbed.files.tree import Items, Keys
from testbed.notices import notice

_TEXT = ("name", "zone", "functions")
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_FAILURE_COLUMNS = {
    spelling.format(key): key
    for spelling in ("failure_{}", "{}_failure", "{}")
    for key in ("software", "machine")
}


def read_entries(path: Path, model: type[BaseModel]) -> Items:
    fields = model.model_fields
    columns = [*fields, *(_FAILURE_COLUMNS if "failure" in fields else ())]
    derived = ("cpu", "ram_gb") if "functions" in fields else ()
    required = [key for key, field in fields.items() if field.is_required() and key not in derived]
    table = read_table(path, columns, required)
    for column in table.columns:
        if column not in (*columns, *_REMARKS):
            cause = f"unknown column {shown(column)}. {suggestion(column, [*columns, 'notes'])}"
            raise InputError(at(path, table.header_line, cause))
    if not table.rows:
        raise InputError(at(path, table.header_line, "there are no rows below the header."))
    entries = Items(path, table.header_line)
    for index, row in enumerate(table.rows):
        entries.lines[index] = row.line
        entries.append(_entry(table, row))
    return entries


def _entry(table: Table, row: Keys) -> Keys:
    entry, failure = Keys(row.path, row.line), Keys(row.path, row.line)
    for column in row:
        if column in _REMARKS:
            continue
        value = table.text(row, column)
        if column not in _TEXT:
            number = table.decimal(row, column)
            percent = "%" in value or column in table.percent_columns
            # The sign stays, so that the model can refuse it on an amount.
            value = f"{number.scaleb(2):f}%" if percent else str(number)
        if key := _FAILURE_COLUMNS.get(column):
            if key in failure or "failure" in row:
                cause = f"{column}: another column also gives this host's failure. Keep one."
                raise InputError(at(row.path, row.line, cause))
            failure[key] = value
        else:
            entry[column] = value
    if failure:
        entry["failure"] = failure
    if (name := entry.get("name", "")).startswith("#"):
        cause = f"read {shown(name)} as a name. To leave a row out, delete it."
        notice(at(row.path, row.line, cause))
    return entry
