"""Names in CSV cells: a spreadsheet must not run them as formulas, and they must read back."""

import re

_FORMULA = re.compile(r"'*[=+\-@\t\r]")


def to_cell(name: str) -> str:
    return f"'{name}" if _FORMULA.match(name) else name


def from_cell(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell
