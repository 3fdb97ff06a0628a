"""The examples of the help and the manual that take an inventory, on the test machines."""

import pytest

from tests.sessions import Typist, sessions_that_need

pytestmark = [pytest.mark.lab, pytest.mark.slow, pytest.mark.timeout(1200)]
SESSIONS = sessions_that_need("machines")


@pytest.mark.parametrize("session", SESSIONS)
def test_the_commands_run_in_order(session, inventory, tmp_path):
    user = Typist(tmp_path, session, "builtin")
    for example in list(tmp_path.rglob("inventory.*")):
        example.unlink()  # so that its addresses are never contacted
    for command in SESSIONS[session]:
        shown = command.partition("--inventory ")[2].split()[0]
        user.type(command.replace(shown, str(inventory)))
