"""Gives users' tests the fixture `testbed_lab`. The rest is imported when a test asks for it.

pytest loads this in every project of the environment. So it lies outside the package `testbed`,
whose name a project may use for a module of its own.
"""

import importlib.util
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from testbed.testing.lab import LabUnderTest

_KEYS = ("scenario", "algorithm", "placement", "seed", "runtime", "stack", "inventory")
_USAGE = f"testbed({', '.join(_KEYS)})"


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("upf-testbed")
    for key in ("runtime", "stack"):
        text = f"The {key} of each testbed_lab whose mark names none, as for `testbed up`."
        group.addoption(f"--testbed-{key}", default="auto", metavar="NAME", help=text)


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", f"{_USAGE}: the lab that the fixture testbed_lab starts")


@pytest.fixture
def testbed_lab(request: pytest.FixtureRequest) -> Iterator["LabUnderTest"]:
    """A running 5G lab of the scenario in @pytest.mark.testbed(FILE), removed after the test."""
    found = importlib.util.find_spec("testbed")
    if found and found.origin and not (Path(found.origin).parent / "testing/lab.py").exists():
        said = f"{found.origin} hides the package `testbed`, which testbed_lab needs. Rename it."
        pytest.fail(said, pytrace=False)
    from testbed.errors import TestbedError
    from testbed.testing.lab import running

    keys = {key: request.config.getoption(f"--testbed-{key}") for key in ("runtime", "stack")}
    for mark in reversed(list(request.node.iter_markers("testbed"))):  # the nearest wins
        if len(mark.args) > 1 or mark.kwargs.keys() - set(_KEYS):
            pytest.fail(f"the mark is {_USAGE}, with all but the first by name.", pytrace=False)
        keys |= dict(zip(_KEYS, mark.args, strict=False)) | dict(mark.kwargs)
    with ExitStack() as held:
        try:
            lab = held.enter_context(running(folder=request.path.parent, **keys))
        except TestbedError as error:
            raise pytest.fail.Exception(f"the lab did not start: {error}", pytrace=False) from None
        yield lab
