"""Keep a benchmark's labs and files apart from the user's own."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def scratch_home() -> Iterator[Path]:
    """A temporary folder, which holds TESTBED_HOME too. Nothing is pulled from then on."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update(TESTBED_HOME=f"{folder}/home", TESTBED_OFFLINE="1")
        yield Path(folder)
