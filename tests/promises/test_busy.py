"""`verify` of the factory on a machine whose cores are full: `make test-busy ROUNDS=N`."""

import os

import pytest

from testbed.files.scenario import Scenario, load_scenario
from tests.labs import FACTORY, run_in, running_lab
from tests.promises.commands import busy_loops, verify_running

ROUNDS = int(os.environ.get("TESTBED_BUSY_ROUNDS") or 1)
LOOPS_PER_CORE = 8

pytestmark = [
    pytest.mark.lab,
    pytest.mark.busy,
    pytest.mark.timeout(3600),
    pytest.mark.parametrize("policy", ["duplicate", "standby"]),
    pytest.mark.parametrize("round_number", range(1, ROUNDS + 1)),
]


@pytest.fixture
def factory(policy):
    """Started before the loops, since it is the judge that is tested."""
    keys = load_scenario(FACTORY).model_dump(exclude_unset=True)
    keys["requests"] = [request | {"redundancy": policy} for request in keys["requests"]]
    with running_lab("netns", "open5gs", Scenario.model_validate(keys)) as lab:
        yield lab


def test_full_cores_give_no_single_point_and_no_miss(factory, round_number, tmp_path):
    with busy_loops(LOOPS_PER_CORE):
        judged = verify_running(factory, tmp_path)
    print(judged.done.stdout)
    assert [judged.request(name)["single_points"] for name in ("arm", "cart")] == [[], []]
    assert judged.reasons("missed") == [] and judged.exit_code != 3
    assert all("machine" in reason for reason in judged.reasons("inconclusive"))


def test_full_cores_do_not_excuse_a_hidden_drop_rule(factory, round_number, tmp_path):
    hook = "type filter hook forward priority 0"
    rule = "iifname n6 numgen inc mod 50 == 49 drop"
    table = f"table ip leak {{ chain leak {{ {hook}; {rule}; }}; }}"
    added = run_in(factory, "upf-arm-west", "nft", table)
    assert added.returncode == 0, added.stderr
    with busy_loops(LOOPS_PER_CORE):
        judged = verify_running(factory, tmp_path)
    print(judged.done.stdout)
    assert judged.verdict("arm", "availability")["verdict"] != "met" and judged.exit_code != 0
