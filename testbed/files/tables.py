"""CSV files as spreadsheets save them: any separator, titles above the header, decimal commas."""

import csv
import io
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from itertools import islice
from pathlib import Path

from testbed.errors import InputError
from testbed.files import limits
from testbed.files.messages import at, closest, shown
from testbed.files.numbers import Mark, parse_number, plain, readings
from testbed.files.sums import AMOUNTS, check_for_sums
from testbed.files.text import read_text
from testbed.files.tree import Keys
from testbed.files.units import heading_scale, scale, stem_of
from testbed.notices import notice

_SEPARATORS = ",;\t|"
_HEADER_WITHIN_ROWS = 50
_TEXT_COLUMNS = {"name", "zone", "site", "request", "trial", "notes"}
_NO_VALUE = {"nan", "na", "n/a", "#n/a", "#nv", "n.a.", "<na>", "null", "none", "-", "–", "—"}
_COMMENT = re.compile(r"#(?!(N/A|NV|[A-Z/0]+[!?])$)")  # but not a spreadsheet's #N/A or #REF!

Record = tuple[int, list[str]]  # its first line, and its cells


@dataclass(frozen=True)
class Table:
    """A CSV file's rows. Each maps a column to its text, and leaves out empty cells."""

    path: Path
    header_line: int
    separator: str
    columns: tuple[str, ...]
    percent_columns: frozenset[str]
    rows: tuple[Keys, ...]
    scales: Mapping[str, Decimal] = field(default_factory=dict)
    """What takes a column from the unit in its heading to the unit in its name."""

    def text(self, row: Keys, column: str) -> str:
        """The cell, without the marks that keep a spreadsheet from reading it as a formula."""
        cell: str = row.get(column, "")
        if not cell.startswith(("=", "'")):
            return cell
        if literal := re.fullmatch(r'="([^"]*)"', cell):
            return literal[1]
        return cell[1:] if re.match(r"'+[=+\-@#]|'\d+$", cell) else cell

    def has_value(self, row: Keys, column: str) -> bool:
        """False for an empty cell, and for NA, n/a and the like."""
        return (self.text(row, column).lower() or "-") not in _NO_VALUE

    def number(self, row: Keys, column: str) -> float | None:
        """A measured value: None where there is none, and possibly infinite."""
        if not self.has_value(row, column):
            return None
        cell = self.text(row, column).lower()
        return float(cell if cell in ("inf", "infinity") else self.decimal(row, column))

    def decimal(self, row: Keys, column: str) -> Decimal:
        cell = self.text(row, column)
        if column in self.percent_columns and not cell.endswith("%"):
            cell += "%"
        per = self.scales.get(column)
        try:
            try:
                number = parse_number(cell)
            except ValueError:
                usual: Mark | None = "." if self.separator != ";" and "," not in cell else None
                mark = self._decimal_mark or usual
                number = parse_number(cell, mark, column, per or Decimal(1))
        except ValueError as error:
            raise InputError(at(self.path, row.line, f"{column}: {error}")) from None
        return number * per if per else number

    @cached_property
    def _decimal_mark(self) -> Mark | None:
        """The mark that all the numbers with only one reading use, which settles the others."""
        cells = {cell for row in self.rows for key, cell in row.items() if key not in _TEXT_COLUMNS}
        marks = {next(iter(found)) for cell in cells if len(found := readings(cell)) == 1}
        return marks.pop() if len(marks) == 1 else None


def read_table(
    path: Path | str,
    columns: Collection[str],
    required: Collection[str] = (),
    *,
    text: str | None = None,
    implied_header: Sequence[str] = (),
) -> Table:
    """Read the table whose header names the most of `columns`. Other columns are kept.

    `text` is the file's, if it was read already. `implied_header` is for a file that has none.
    """
    path = Path(path)
    text = read_text(path) if text is None else text
    known = {letters_of(column): column for column in (*columns, *required)}
    if implied_header:
        separator, header_line = max(_SEPARATORS, key=text.lstrip()[:100].count), 1
    else:
        separator, header_line = _find_header(path, text, known)
    records = _records(path, text, separator, header_line)
    header = list(implied_header) or next(records)[1]
    if len(header) > limits.TABLE_COLUMNS:
        cause = f"past the limit of {limits.TABLE_COLUMNS:,} columns."
        raise InputError(at(path, header_line, cause))
    names, scales = _columns(header, known)
    _check_header(path, header_line, names, required, known.values())
    body = list(islice(records, limits.TABLE_ROWS + 1))
    if len(body) > limits.TABLE_ROWS:
        raise InputError(at(path, body[-1][0], f"past the limit of {limits.TABLE_ROWS:,} rows."))
    # The header comes again where two files were joined.
    body = _without_comments(path, [record for record in body if record[1] != header])
    _check_widths(path, body, names, separator)
    if body:
        _check_for_units(path, body[0], names)
    table = Table(
        path=path,
        header_line=header_line,
        separator=separator,
        columns=tuple(name for name in names if name),
        percent_columns=frozenset(n for n, cell in zip(names, header, strict=True) if "%" in cell),
        rows=tuple(_row(path, record, names) for record in body),
        scales=scales,
    )
    for name, factor in scales.items():
        how = f"times {plain(factor)}" if factor > 1 else f"divided by {plain(1 / factor)}"
        notice(at(path, header_line, f"read {shown(header[names.index(name)])} as {name}, {how}."))
    check_for_sums(table.rows, [_amounts(table, row) for row in table.rows])
    return table


def _amounts(table: Table, row: Keys) -> dict[str, Decimal]:
    amounts = {}
    for column in row.keys() & AMOUNTS:
        with suppress(InputError):  # whoever uses the cell says what is wrong with it
            if abs(number := table.decimal(row, column)) <= limits.NUMBER:
                amounts[column] = number
    return amounts


def letters_of(heading: str) -> str:
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", heading).casefold())


def _column(heading: str, known: dict[str, str]) -> str:
    letters = letters_of(heading)
    letters = letters.replace("mbits", "mbps").removesuffix("cores")
    return known.get(letters) or "_".join(re.findall(r"\w+", heading.casefold()))


def _columns(header: list[str], known: dict[str, str]) -> tuple[list[str], dict[str, Decimal]]:
    """Each heading's column, and the scale of those that are written in another unit."""
    names, scales = [_column(cell, known) for cell in header], {}
    stems = [(letters_of(stem_of(key)), key) for key in known.values()]
    for index, heading in enumerate(header):
        letters = letters_of(heading)
        for key in (key for stem, key in stems if letters.startswith(stem)):
            # MBps and Mbps have the same letters, so a heading that is known may need a scale too.
            free = key not in names and names[index] not in known.values()
            if (free or names[index] == key) and (factor := heading_scale(heading, key)):
                names[index] = key
                if factor != 1:
                    scales[key] = factor
    return names, scales


def _reader(text: str, separator: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _find_header(path: Path, text: str, known: dict[str, str]) -> tuple[str, int]:
    if not text.strip():
        raise InputError(at(path, None, "the file is empty."))
    # Line by line, so that a stray quote in a title cannot swallow the header.
    lines = [line[:100_000] for line in text.split("\n", _HEADER_WITHIN_ROWS)[:_HEADER_WITHIN_ROWS]]
    candidates = [
        (len({*_columns(cells, known)[0]} & {*known.values()}), line[:1] != "#", -number, separator)
        for separator in _SEPARATORS
        for number, line in enumerate(lines, start=1)
        for cells in [next(_reader(line, separator), [])[: limits.TABLE_COLUMNS]]
    ]
    matches, _, negative_line, separator = max(candidates, key=lambda candidate: candidate[:3])
    if not matches:
        wanted = ",".join(list(known.values())[:8])
        raise InputError(at(path, 1, f"found no header. Start with a row such as: {wanted}"))
    for number, line in enumerate(lines[: -negative_line - 1], start=1):
        cells = next(_reader(line, separator), [])
        numbers = sum(bool(readings(cell)) for cell in cells)
        if numbers >= max(3, matches / 2) and not _COMMENT.match(cells[0]):
            cause = f"this row of numbers is above the header (line {-negative_line}). Move it."
            raise InputError(at(path, number, cause))
    return separator, -negative_line


def _records(path: Path, text: str, separator: str, first_line: int) -> Iterator[Record]:
    # A last line that no file holds shows whether an open quote ran to the end.
    body = text.split("\n", first_line - 1)[-1] + "\n\0"
    csv.field_size_limit(max(csv.field_size_limit(), limits.FILE_BYTES + 2))
    line = first_line
    for cells in _reader(body, separator):
        if cells == ["\0"]:
            return
        if cells and cells[-1].endswith("\0"):
            raise InputError(at(path, line, 'a quote (") opens here and never closes.'))
        stripped = [cell.strip().strip("\u200b") for cell in cells]
        if any(stripped):
            yield line, stripped
        line += 1 + sum(cell.count("\n") for cell in cells)


def _check_header(
    path: Path, line: int, names: list[str], required: Collection[str], known: Collection[str]
) -> None:
    for index, name in enumerate(names):
        if name and name in names[:index]:
            raise InputError(at(path, line, f"the column {shown(name)} appears twice. Keep one."))
    if missing := [name for name in required if name not in names]:
        match = closest(missing[0], [name for name in names if name and name not in known])
        advice = f"Is {shown(match)} meant to be {missing[0]}?" if match else "Add it."
        if match and stem_of(missing[0]) != missing[0]:
            advice += " Then rename it, and give its numbers in that unit."
        raise InputError(at(path, line, f"the header lacks {', '.join(missing)}. {advice}"))


def _without_comments(path: Path, body: list[Record]) -> list[Record]:
    """A row that is commented out could also be one whose name starts with #, so it is said."""
    marked = {line: cells for line, cells in body if _COMMENT.match(cells[0])}
    rows = [line for line, cells in marked.items() if any(map(readings, cells[1:]))]
    if not any(cells[0][:1].isdecimal() for _, cells in body):
        # Where no row starts with a number, #1 is a name, and not the row 1 commented out.
        for line in [line for line in rows if re.fullmatch(r"#\d+", marked[line][0])]:
            del marked[line]
        rows = [line for line in rows if line in marked]
    if rows:
        more = f" and {len(rows) - 1} more" * (len(rows) > 1)
        cause = f"left out {shown(marked[rows[0]][0])}{more}, as # starts a comment."
        notice(at(path, rows[0], f"{cause} Put ' before a name that starts with #."))
    return [record for record in body if record[0] not in marked]


def _check_widths(path: Path, body: list[Record], names: list[str], separator: str) -> None:
    # A comma too many shifts cells into the wrong columns, even if the one pushed out is empty.
    all_wider = all(len(cells) > len(names) for _, cells in body)
    for line, cells in body:
        extra = cells[len(names) :]
        if any(extra) or (extra and separator == "," and not all_wider):
            cause = (
                f"{len(cells)} cells, but the header has {len(names)}. "
                f"Put a value that holds {shown(separator)} in double quotes."
            )
            raise InputError(at(path, line, cause))
        for index, (name, cell) in enumerate(zip(names, cells, strict=False)):
            row_number = index == 0 and cell.isdecimal()  # as pandas and R write them
            if cell and not name and not row_number:
                cause = f"{shown(cell)} is in column {index + 1}, which has no heading. Name it."
                raise InputError(at(path, line, cause))


def _check_for_units(path: Path, first: Record, names: list[str]) -> None:
    line, cells = first
    units = [scale(cell.strip("()[]"), name) for name, cell in zip(names, cells, strict=False)]
    if any(units) and not any(map(readings, cells)):
        cause = "this row holds units. Delete it, and put each in its heading, as in `Delay (ms)`."
        raise InputError(at(path, line, cause))


def _row(path: Path, record: Record, names: list[str]) -> Keys:
    line, cells = record
    row = Keys(path, line)
    row.update((name, cell) for name, cell in zip(names, cells, strict=False) if name and cell)
    return row
