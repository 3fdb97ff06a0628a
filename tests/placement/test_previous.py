import random
from dataclasses import replace

import pytest

from placement import Move, Problem, generate, place
from tests.placement.oracle import host, request, small_problem

pytestmark = pytest.mark.parametrize("algorithm", ["best", "exact"])


def test_a_lost_replica_is_replaced_and_nothing_else_moves(algorithm):
    problem = Problem((host("b"), host("c")), (request("r", 1, 0.9999), request("s")))
    result = place(problem, algorithm, previous={"r": ["a", "b"], "s": ["c"], "gone": ["b"]})
    assert result.placements == {"r": ("b", "c"), "s": ("c",)}
    assert result.moves == (Move("r", "a", "c"), Move("gone", "b", None))


def test_running_requests_come_before_richer_newcomers(algorithm):
    problem = Problem((host("b", 1),), (request("old"), request("new", reward=99)))
    result = place(problem, algorithm, previous={"old": ["a"]})
    assert result.placements == {"old": ("b",)}
    assert (result.reward, result.upper_bound) == (1, 99)


def test_a_replacement_makes_way_for_a_newcomer(algorithm):
    requests = (request("old"), request("new", max_delay_ms=1))
    for hosts in ((host("near", 1), host("far", 1, delay_ms=9))[::step] for step in (1, -1)):
        result = place(Problem(hosts, requests), algorithm, previous={"old": ["failed"]})
        assert result.placements == {"old": ("far",), "new": ("near",)}


def test_a_shrunken_host_sheds_the_cheaper_replica(algorithm):
    problem = Problem((host("a", 1), host("b", 1)), (request("poor"), request("rich", reward=2)))
    result = place(problem, algorithm, previous={"poor": ["a"], "rich": ["a"]})
    assert result.moves == (Move("poor", "a", "b"),)


def test_a_replica_that_is_no_longer_needed_stops(algorithm):
    problem = Problem((host("a"), host("b", failure=0.009)), (request("r"),))
    assert place(problem, algorithm, previous={"r": ["a", "b"]}).moves == (Move("r", "b", None),)


def test_survivors_move_only_if_allowed_and_only_to_save_a_request(algorithm):
    hosts = (host("large", 3), host("small", 1))
    problem = Problem(hosts, (request("wide", 2), request("x"), request("y")))
    previous = {"wide": ["failed"], "x": ["large"], "y": ["large"]}
    assert list(place(problem, algorithm, previous=previous).rejected) == ["wide"]
    result = place(problem, algorithm, previous=previous, allow_moves=True)
    assert result.moves == (Move("wide", "failed", "large"), Move("x", "large", "small"))


@pytest.mark.parametrize("seed", range(40))
def test_after_a_host_fails(algorithm, seed):
    problem = small_problem(seed) if seed % 4 else generate(4, 14, seed=seed)
    first = place(problem, work=20_000)
    assert place(problem, algorithm, previous=first).moves == ()
    left = random.Random(seed).sample(problem.hosts, max(len(problem.hosts) - 1, 0))
    problem, names = replace(problem, hosts=tuple(left)), {each.name for each in left}
    second = place(problem, algorithm, previous=first)
    for name, hosts in first.placements.items():
        if set(hosts) <= names:
            assert set(second.placements[name]) == set(hosts)
        elif name in second.placements:
            assert set(hosts) & names <= set(second.placements[name])
    assert not any("it fits" in reason for reason in second.rejected.values())
    moved = place(problem, algorithm, previous=first, allow_moves=True)
    assert second.placements.keys() & first.placements.keys() <= moved.placements.keys()
