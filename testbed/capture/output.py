"""Where a capture goes. It is written as it grows, so a lab that is lost leaves what was seen."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from testbed.errors import InputError
from testbed.files.outputs import claim_file, hand_over


@contextmanager
def opened(path: Path | None, overwrite: bool) -> Iterator[BinaryIO]:
    """With no path, the standard output."""
    if path is None:
        if sys.stdout.isatty():
            raise InputError("a pcap is not for a terminal. Pipe it, as into `tshark -r -`.")
        yield sys.stdout.buffer
        return
    with claim_file(path, overwrite=overwrite).open("wb") as file:
        hand_over(path)
        yield file
