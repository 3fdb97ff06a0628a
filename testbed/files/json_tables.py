"""A table from JSON: a list of objects, alone or under one key, or an object on each line."""

import json
import re
from collections.abc import Iterator
from json import decoder, scanner
from pathlib import Path
from typing import Any

from testbed.errors import InputError
from testbed.files import limits
from testbed.files.messages import at
from testbed.files.tables import Table
from testbed.files.tree import Keys


def looks_like_json(text: str) -> bool:
    return bool(re.match(r'\s*(\[\s*[{\]]|\{\s*["}])', text))


def json_table(path: Path, text: str) -> Table:
    """A key within another is the column `outer_inner`."""
    try:
        values = list(_values(path, text))
    except json.JSONDecodeError as error:
        raise InputError(at(path, error.lineno, f"not valid JSON: {error.msg}.")) from None
    except RecursionError:
        raise InputError(at(path, None, "this is nested too deeply to be a table.")) from None
    if len(values) == 1 and isinstance(only := values[0], Keys):
        lists = [each for each in only.values() if isinstance(each, list) and each]
        lists = [each for each in lists if isinstance(each[0], Keys)]
        if len(lists) > 1:
            raise InputError(at(path, None, f"{len(lists)} lists could be the table. Keep one."))
        values = lists or values
    entries = [each for value in values for each in (value if isinstance(value, list) else [value])]
    if not all(isinstance(each, Keys) for each in entries):
        raise InputError(at(path, None, 'expected a list of objects, as in [{"key": "value"}].'))
    if len(entries) > limits.TABLE_ROWS:
        raise InputError(at(path, None, f"past the limit of {limits.TABLE_ROWS:,} rows."))
    rows = [Keys(path, entry.line) for entry in entries]
    for row, entry in zip(rows, entries, strict=True):
        row.update(_cells(entry))
    columns = tuple(dict.fromkeys(column for row in rows for column in row))
    return Table(path, rows[0].line if rows else 1, ",", columns, frozenset(), tuple(rows))


def _values(path: Path, text: str) -> Iterator[Any]:
    """Objects remember their lines, which only the json module's slower scanner can tell."""
    offset, line = 0, 1

    def located(text_and_start: tuple[str, int], *rest: Any) -> tuple[Keys, int]:
        nonlocal offset, line
        line, offset = line + text.count("\n", offset, text_and_start[1]), text_and_start[1]
        keys = Keys(path, line)
        found, end = decoder.JSONObject(text_and_start, *rest)  # type: ignore[attr-defined]
        keys.update(found)
        return keys, end

    reader: Any = json.JSONDecoder(parse_float=str, parse_int=str)
    reader.parse_object = located
    reader.scan_once = scanner.py_make_scanner(reader)  # type: ignore[attr-defined]
    end, anything = 0, re.compile(r"\S")
    while start := anything.search(text, end):
        value, end = reader.raw_decode(text, start.start())
        yield value


def _cells(entry: Keys, outer: str = "") -> Iterator[tuple[str, str]]:
    for key, value in entry.items():
        column = "_".join(re.findall(r"\w+", f"{outer} {key}".casefold()))
        if isinstance(value, Keys):
            yield from _cells(value, column)
        elif value not in (None, "", []):
            yield column, str(value).strip()
