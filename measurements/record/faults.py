"""faults.csv: each time that a fault was applied or undone."""

import csv
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from measurements.record.cells import from_cell, to_cell
from measurements.record.model import RecordError
from measurements.record.traits import RESTARTING

RESTART = RESTARTING.name


def place_of(target: str, interface: str | None) -> str:
    """How a path's record names a fault: one on a single cable is apart from its target's."""
    return f"{target} ({interface})" if interface else target


class Switch(NamedTuple):
    """Times count from the start of the trial."""

    target: str
    kind: str
    state: str
    """`down` or `up`."""
    planned_ns: int
    applied_ns: int
    interface: str = ""


def write_faults(path: Path | str, switches: Iterable[Switch]) -> None:
    with Path(path).open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(Switch._fields)
        writer.writerows(switch._replace(target=to_cell(switch.target)) for switch in switches)


def read_faults(path: Path | str) -> list[Switch]:
    try:
        with Path(path).open(encoding="utf-8", newline="") as file:
            return [
                Switch(
                    from_cell(row["target"]),
                    row["kind"],
                    row["state"],
                    int(row["planned_ns"]),
                    int(row["applied_ns"]),
                    row.get("interface", ""),
                )
                for row in csv.DictReader(file, restval="")
            ]
    except KeyError as error:
        raise RecordError(f"{path} lacks the column {error}.") from None
    except (OSError, ValueError, csv.Error) as error:
        raise RecordError(f"{path} cannot be read: {error}.") from None
