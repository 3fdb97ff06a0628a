"""packets.csv.gz: a row for each packet that was sent."""

import csv
import gzip
import io
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from measurements.probes.session import EndLog
from measurements.record.cells import from_cell, to_cell
from measurements.record.model import RecordError

NEVER = np.iinfo(np.int64).max
CHUNK_ROWS = 100_000


@dataclass(frozen=True)
class Packets:
    """One request's packets in the order of sending. Times count from the start of the trial."""

    seq: NDArray[np.int32]
    sent_ns: NDArray[np.int64]
    received_ns: NDArray[np.int64]
    """When the first reply arrived, or NEVER if none did in time."""
    copies: NDArray[np.uint16]
    """Replies that arrived, in time or not."""
    reflected_ns: NDArray[np.int64]
    """When the first copy reached the data network, or NEVER."""
    replied_ns: NDArray[np.int64]
    uplink_copies: NDArray[np.uint16]

    def __len__(self) -> int:
        return len(self.seq)

    @property
    def delivered(self) -> NDArray[np.bool_]:
        return np.asarray(self.received_ns != NEVER)

    def within(self, deadline_ns: int) -> "Packets":
        """The same, of which the late ones are lost."""
        in_time = self.received_ns <= self.sent_ns + deadline_ns
        return replace(self, received_ns=np.where(in_time, self.received_ns, NEVER))


COLUMNS = tuple(field.name for field in fields(Packets))
_REQUIRED = ("seq", "sent_ns", "copies", "uplink_copies")
_TYPES = (np.int32, np.int64, np.int64, np.uint16, np.int64, np.int64, np.uint16)


@dataclass(frozen=True)
class End:
    """One flow of a log, and what that end's clock read at the start of the trial."""

    log: EndLog
    flow: int
    start_ns: int


def join(sender: End, reflector: End | None, timeout_ns: int) -> Iterator[Packets]:
    """The two ends' logs as one record, in pieces, so that no second copy is ever held."""
    for first in range(0, sender.log.departed_ns.shape[1], CHUNK_ROWS):
        seq = first + np.flatnonzero(sender.log.departed_ns[sender.flow, first:][:CHUNK_ROWS])
        sent_ns, received_ns, copies = _take(sender, seq)
        replied_ns, reflected_ns, uplink_copies = _take(reflector, seq)
        received_ns[received_ns > sent_ns + timeout_ns] = NEVER
        times = (sent_ns, received_ns, copies, reflected_ns, replied_ns, uplink_copies)
        yield Packets(seq.astype(np.int32), *times)


def concatenated(pieces: Iterable[Packets]) -> Packets:
    held = list(pieces)
    return Packets(*(np.concatenate([getattr(each, name) for each in held]) for name in COLUMNS))


def _take(
    end: End | None, seq: NDArray[np.int64]
) -> tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.uint16]]:
    if end is None:
        return np.full(len(seq), NEVER), np.full(len(seq), NEVER), np.zeros(len(seq), np.uint16)
    departed, arrived = (
        np.where(times == 0, NEVER, times - end.start_ns)
        for times in (end.log.departed_ns[end.flow, seq], end.log.arrived_ns[end.flow, seq])
    )
    return departed, arrived, end.log.copies[end.flow, seq]


def write_packets(path: Path | str, requests: Mapping[str, Iterable[Packets]]) -> None:
    # Level 1 packs these digits to within a tenth of level 9's size, many times faster.
    with gzip.open(path, "wt", compresslevel=1, encoding="utf-8", newline="") as file:
        file.write(",".join(("request", *COLUMNS)) + "\n")
        for name, pieces in requests.items():
            cell = io.StringIO()
            csv.writer(cell, lineterminator="").writerow([to_cell(name)])
            for packets in pieces:
                # Three times as fast as DataFrame.to_csv with nullable integers.
                rows = zip(*(getattr(packets, column).tolist() for column in COLUMNS), strict=True)
                text = "".join(map(("\0" + ",%d" * len(COLUMNS) + "\n").__mod__, rows))
                file.write(text.replace(str(NEVER), "").replace("\0", cell.getvalue()))


def read_packets(path: Path | str, counts: Mapping[str, int]) -> dict[str, Packets]:
    """`counts` gives each request's number of rows, as trial.json has it."""
    arrays: dict[str, list[NDArray[Any]]] = {
        name: [np.empty(count, kind) for kind in _TYPES] for name, count in counts.items()
    }
    filled = dict.fromkeys(counts, 0)
    try:
        with pd.read_csv(
            path,
            chunksize=CHUNK_ROWS,
            usecols=["request", *COLUMNS],
            # Exact, since a float holds whole nanoseconds up to 104 days.
            dtype={"request": "object", **dict.fromkeys(COLUMNS, "float64")},
            keep_default_na=False,
            na_values={column: [""] for column in COLUMNS if column not in _REQUIRED},
        ) as chunks:
            for chunk in chunks:
                for cell, rows in chunk.groupby("request"):
                    name = from_cell(str(cell))
                    _fill(arrays[name], filled[name], rows)
                    filled[name] += len(rows)
    except KeyError as error:
        raise RecordError(f"{path} has rows of {error}, which trial.json does not list.") from None
    except (OSError, EOFError, ValueError, zlib.error) as error:
        raise RecordError(f"{path} cannot be read: {error}.") from None
    if filled != counts:
        raise RecordError(f"{path} has fewer rows than trial.json says were sent.")
    return {name: Packets(*columns) for name, columns in arrays.items()}


def _fill(arrays: list[NDArray[Any]], first: int, rows: pd.DataFrame) -> None:
    for array, column in zip(arrays, COLUMNS, strict=True):
        place, values = array[first : first + len(rows)], rows[column].to_numpy()
        if len(place) < len(values):
            raise ValueError("it has more rows than trial.json says were sent")
        empty = np.isnan(values)
        place[:] = np.where(empty, 0, values)
        if column not in _REQUIRED:
            place[empty] = NEVER
