"""The parts of every path, as the compiled code reads them (see routes.h)."""

import struct
from array import array
from collections.abc import Iterable, Sequence
from itertools import accumulate, chain

from placement.coverage import FailureModel
from placement.model import Cell

_COUNTS = struct.Struct("2i")


def route_table(model: FailureModel, cells: Iterable[Cell], hosts: Sequence[int]) -> bytes:
    """The counts of parts and of paths, and then the four arrays of `Routes`."""
    pairs = [(host, cell) for cell in cells for host in hosts]
    paths = [model.parts(*pair) for pair in pairs]
    arrays = (
        array("d", model.failures.values()),
        array("d", (model.alone(cell)[host] for host, cell in pairs)),
        array("i", accumulate(map(len, paths), initial=0)),
        array("i", chain.from_iterable(paths)),
    )
    return _COUNTS.pack(len(model.failures), len(paths)) + b"".join(a.tobytes() for a in arrays)
