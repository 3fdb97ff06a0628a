from itertools import combinations

import pytest

from placement import Cloud, PlacementError, Problem, Zone, availability, check, replica_count
from tests.placement.oracle import enumerated_availability, host, request, small_problem


@pytest.mark.parametrize("seed", range(40))
def test_availability_agrees_with_every_failure_state(seed):
    problem = small_problem(seed)
    names = [each.name for each in problem.hosts]
    for size in range(len(names) + 1):
        for chosen in combinations(names, size):
            assert availability(problem, chosen) == float(enumerated_availability(problem, chosen))


@pytest.mark.parametrize(
    ("failure", "asked", "count"),
    [
        (0.005, 0.99, 1),
        (0.005, 0.9999, 2),
        (0.01, 0.9999, 2),  # logarithms of floats say 3
        (0.1, 0.99999, 5),
        (0.1, 0.999990000001, 6),
        (0.5, 0, 1),
        (1, 0, 1),
        (0, 1, 1),
        (1, 0.1, None),
        (0.001, 1, None),
        (0.999999, 0.5, 693147),
    ],
)
def test_equation_2(failure, asked, count):
    assert replica_count(failure, asked) == count


def test_a_host_named_twice_counts_once():
    assert availability(Problem((host("a", failure=0.1),), ()), ["a", "a"]) == 0.9


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: host("a", size=-1), "host 'a': cpu is -1"),
        (lambda: host("a", failure=1.5), "from 0 to 1"),
        (lambda: request("r", reward=float("nan")), "request 'r': reward is nan"),
        (lambda: request("r", size=float("inf")), "finite"),
        (lambda: Problem((host("a"), host("a")), ()), "2 hosts are named 'a'"),
        (lambda: Problem((host("a", zone="z"),), ()), "zone 'z', which is not listed"),
        (lambda: availability(Problem((), ()), ["a"]), "no host named 'a'"),
    ],
)
def test_bad_values_are_refused(make, message):
    with pytest.raises(PlacementError, match=message):
        make()


SITE = Problem(
    (
        host("a", 0.3, 0.01, zone="z"),
        host("b", 0.3, 0.01, zone="z"),
        host("c", 1, 0.01, delay_ms=9),
    ),
    (
        request("one", 0.1),
        request("two", 0.2, 0.9999),
        request("near", 0.1, max_delay_ms=5),
        request("any", 0.1, 0),
    ),
    (Zone("z", 0.001),),
    Cloud(20, 0.999),
)


@pytest.mark.parametrize(
    ("placements", "cloud", "fault"),
    [
        ({"two": ["a", "c"], "one": ["a", "b"]}, [], "'two' misses its availability"),
        ({"two": ["a", "b"]}, [], "'two' misses its availability"),
        ({"any": ["a", "a"]}, [], "two replicas on one host"),
        ({"any": []}, [], "no replica"),
        ({"near": ["c"]}, [], "too far"),
        ({"two": ["a", "b", "c"], "any": ["a"], "one": ["a", "b"]}, [], "'a' is over its cpu"),
        ({"one": ["x"]}, [], "unknown host"),
        ({"x": ["a"]}, [], "unknown request"),
        ({}, ["near"], "no cloud meets"),
        ({}, ["two"], "no cloud meets"),
        ({"one": ["c"]}, ["one"], "both at the edge and in the cloud"),
    ],
)
def test_the_checker_finds(placements, cloud, fault):
    assert fault in check(SITE, placements, cloud)[0]


def test_the_checker_adds_in_decimal():
    assert check(SITE, {"two": ["a", "b", "c"], "any": ["a"]}, ["one"]) == ()  # 0.2 + 0.1 = 0.3
