"""Links and ducts in placement, against enumeration that shares no code with the solvers."""

import random
from functools import cache
from itertools import combinations, cycle, islice, permutations, product
from math import prod

import pytest

from placement import Cell, Duct, Link, PlacementError, Problem, Zone, availability, check, place
from placement.instance import Instance
from tests.placement import oracle
from tests.placement.oracle import host, request, written


def drawn(seed, hosts=4, like_paper=False):
    draw = random.Random(seed)
    ducts = (Duct("d", draw.choice((0, 0.01, 0.05))),)
    links = tuple(
        Link(f"l{n}", draw.choice((0, 0.001, 0.01, 0.1, 0.1)), draw.choice((None, None, "d")))
        for n in range(5)
    )
    zones = () if like_paper else (None, None, "z")
    cells = tuple(
        Cell(name, draw.choice((0, 0, 0.001)), draw.choice(zones or [None]))
        for name in "pqr"[: draw.randint(1, 3)]
    )
    names = [link.name for link in links]
    return Problem(
        tuple(
            host(
                f"h{n}",
                draw.randint(2, 4),
                0.01 if like_paper else draw.choice((0, 0.01, 0.1)),
                zone=draw.choice(zones or [None]),
                routes={cell.name: draw.sample(names, draw.randint(0, 3)) for cell in cells},
            )
            for n in range(hosts)
        ),
        tuple(
            request(
                f"r{n}",
                draw.randint(1, 2),
                draw.choice((0, 0.9, 0.99, 0.99, 0.999, 0.9999, 1)),
                draw.randint(1, 9),
                cells=draw.sample([cell.name for cell in cells], draw.randint(0, len(cells))),
            )
            for n in range(5)
        ),
        (Zone("z", 0.01),),
        cells=cells,
        links=links,
        ducts=ducts,
    )


@cache
def states(parts):
    """Each set of these parts that may be down, with its probability."""
    parts = [part for part in parts if part.failure]
    return [
        (
            {part.name for part, failed in zip(parts, state, strict=True) if failed},
            prod(
                abs(up - written(p.failure))
                for p, up in zip(parts, (not s for s in state), strict=True)
            ),
        )
        for state in product((False, True), repeat=len(parts))
    ]


def enumerated(problem, paths):
    """Over every state of all but the hosts, which no two paths share."""
    ducts = {link.name: link.duct for link in problem.links}
    needs = [
        {h.zone, c.name, c.zone, *h.routes[c.name], *map(ducts.get, h.routes[c.name])}
        for h, c in paths
    ]
    shared = (*problem.zones, *problem.cells, *problem.links, *problem.ducts)
    return 1 - sum(
        chance
        * prod(
            written(h.failure) for (h, _), own in zip(paths, needs, strict=True) if not own & down
        )
        for down, chance in states(tuple(p for p in shared if any(p.name in own for own in needs)))
    )


def suffices(problem, asked, hosts):
    turns = list(islice(cycle(problem.cells_named(asked.cells)), len(hosts)))
    orders = (list(zip(hosts, cells, strict=True)) for cells in set(permutations(turns)))
    return any(enumerated(problem, paths) >= written(asked.availability) for paths in orders)


def sufficient_sets(problem, asked):
    found = []
    for size in range(1, len(problem.hosts) + 1):
        for hosts in combinations(problem.hosts, size):
            names = {each.name for each in hosts}
            if not any(smaller <= names for smaller in found) and suffices(problem, asked, hosts):
                found.append(names)
    return found


def assert_each_gets_its_availability(problem, result):
    hosts = {each.name: each for each in problem.hosts}
    for asked in (each for each in problem.requests if each.name in result.placements):
        names, cells = result.placements[asked.name], result.cells[asked.name]
        up = enumerated(
            problem, list(zip(map(hosts.get, names), problem.cells_named(cells), strict=True))
        )
        assert up >= written(asked.availability)
        assert availability(problem, names, cells) == float(up)


@pytest.mark.parametrize("seed", range(25))
def test_best_and_exact_find_the_optimum_and_no_bound_is_below_it(seed, monkeypatch):
    monkeypatch.setattr(oracle, "sufficient_sets", sufficient_sets)
    problem = drawn(seed)
    optimum = oracle.optimum(problem)
    best, exact = place(problem, work=20_000), place(problem, "exact")
    assert best.reward == optimum <= best.upper_bound
    assert exact.reward == optimum == exact.upper_bound
    assert_each_gets_its_availability(problem, best)
    assert_each_gets_its_availability(problem, exact)


@pytest.mark.parametrize("seed", range(8))
def test_the_papers_algorithms_serve_nobody_whom_links_let_down(seed, monkeypatch):
    monkeypatch.setattr(oracle, "sufficient_sets", sufficient_sets)
    problem = drawn(seed, like_paper=True)
    optimum = oracle.optimum(problem)
    assert place(problem, "lp").upper_bound >= optimum - 1e-6
    for algorithm in ("rounding", "greedy", "no-availability"):
        assert_each_gets_its_availability(problem, place(problem, algorithm))


@pytest.mark.parametrize("seed", range(6))
def test_among_many_hosts_a_request_is_called_hopeless_only_if_it_is(seed):
    problem = drawn(seed, hosts=5)
    instance = Instance(problem)
    for r, asked in enumerate(problem.requests):
        is_served = suffices(problem, asked, problem.hosts)
        assert instance.meets(r, range(5)) == is_served
        assert instance.routed[r].is_hopeless(range(5), asked.availability) != is_served


def behind(failure, asked, count=2):
    """Hosts that never fail, behind one link."""
    hosts = tuple(host(f"h{n}", failure=0, routes={"c": ["spur"]}) for n in range(count))
    links = (Link("spur", failure),)
    return Problem(hosts, (request("r", 1, asked),), cells=(Cell("c"),), links=links)


@pytest.mark.parametrize("count", [2, 200])
def test_a_shared_link_counts_once_and_to_the_last_digit(count):
    assert place(behind(0.1, 0.9, count)).placements.keys() == {"r"}
    short = behind(0.1, 0.9000000000001, count)
    result = place(short)
    assert "takes the link 'spur'" in result.rejected["r"]
    assert place(behind(0.1, 0.901, count)).upper_bound == 0
    assert check(short, {"r": [h.name for h in short.hosts]}) == (
        "request 'r' misses its availability",
    )


def test_placing_again_moves_nothing_until_a_link_gets_worse():
    problem = drawn(3, hosts=6)
    first = place(problem, work=20_000)
    assert first.placements
    assert not place(problem, previous=first, work=20_000).moves
    links = tuple(Link(each.name, 0.2, each.duct) for each in problem.links)
    worse = Problem(
        problem.hosts, problem.requests, problem.zones, None, problem.cells, links, problem.ducts
    )
    again = place(worse, previous=first, work=20_000)
    assert again.moves
    assert_each_gets_its_availability(worse, again)


@pytest.mark.parametrize(
    ("more", "said"),
    [
        ({"cells": (Cell("c"),)}, "takes link 'l', which is not listed"),
        ({"links": (Link("l"),)}, "has routes, but there are no cells"),
        ({"links": (Link("l", 0, "d"),)}, "is in duct 'd', which is not listed"),
        ({"links": (Link("l"), Link("l"))}, "2 links are named 'l'"),
    ],
)
def test_a_wrong_route_is_explained(more, said):
    with pytest.raises(PlacementError, match=said):
        Problem((host("a", routes={"c": ["l"]}),), (), **more)
