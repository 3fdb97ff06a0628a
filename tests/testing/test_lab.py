import pytest

from testbed.testing.lab import running
from tests.labs import require


@pytest.mark.lab
def test_settings_choose_the_kind_of_a_fault_as_on_the_command_line(home):
    require("netns", "builtin")
    with running(runtime="netns", stack="builtin") as lab:
        lab.fail("east", loss=1)
        lab.fail("east", interface="n6")
        lab.fail("west", delay_ms=1, interface="n3")
        status = lab.status()
    assert [fault["kind"] for fault in status["faults"]] == ["loss", "link", "delay"]
    (service,) = status["services"]
    assert {p["host"]: p["state"] for p in service["paths"]} == {"east": "down", "west": "up"}
