"""Every test runs offline, with lab state of its own. The fixtures start real labs."""

import os

import pytest
from hypothesis import HealthCheck, settings

from tests.labs import PAIRS, MachineTooBusy, running_lab

# Properties draw the same examples each time, and no clock judges them.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

LONGEST = ("machines", "test_cases", "test_tutorial")


def _group(item):
    return "machines" if "machines" in item.fixturenames else item.path.stem


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """Tests that share a lab or the test machines stay in one process, and in their order."""
    for item in items:
        item.add_marker(pytest.mark.xdist_group(_group(item)))
        if item.get_closest_marker("slow") and not os.environ.get("TESTBED_SLOW"):
            item.add_marker(pytest.mark.skip(reason="slow; set TESTBED_SLOW=1"))
        if item.get_closest_marker("busy") and not os.environ.get("TESTBED_BUSY_ROUNDS"):
            item.add_marker(pytest.mark.skip(reason="fills the cores; run `make test-busy`"))
        if item.get_closest_marker("lab") and config.pluginmanager.hasplugin("rerunfailures"):
            item.add_marker(pytest.mark.flaky(reruns=2, only_rerun=MachineTooBusy.__name__))
    # Groups with labs go first, so that both processes end together, on short tests.
    with_labs = {_group(item) for item in items if item.get_closest_marker("lab")}
    items.sort(key=lambda item: (_group(item) not in LONGEST, _group(item) not in with_labs))


@pytest.fixture(scope="session", autouse=True)
def isolated(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TESTBED_OFFLINE", "1")
        patch.setenv("TESTBED_HOME", str(tmp_path_factory.mktemp("home")))
        for name in ("SUDO_UID", "SUDO_GID"):
            patch.delenv(name, raising=False)
        yield


@pytest.fixture
def home(tmp_path, monkeypatch):
    """An empty TESTBED_HOME, whose labs are removed after the test."""
    from testbed.lab import open_lab, state

    monkeypatch.setenv("TESTBED_HOME", str(tmp_path / "home"))
    yield tmp_path / "home"
    for name in state.lab_names():
        open_lab(name).down()


def _marks(runtime):
    return [pytest.mark.lab, *([pytest.mark.smoke] if runtime == "compose" else [])]


@pytest.fixture(
    scope="module",
    params=[pytest.param(pair, id="-".join(pair), marks=_marks(pair[0])) for pair in PAIRS],
)
def any_lab(request):
    """The two-host example on each pair of runtime and stack."""
    with running_lab(*request.param) as lab:
        yield lab


@pytest.fixture(scope="module")
def builtin_lab():
    with running_lab("netns", "builtin") as lab:
        yield lab


@pytest.fixture(scope="module")
def real_lab():
    """The two-host example on Open5GS and UERANSIM, in namespaces."""
    with running_lab("netns", "open5gs") as lab:
        yield lab
