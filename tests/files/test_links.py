"""Links that fail: how they are written, and the routes that paths take over them."""

import json
import random
from collections import Counter
from itertools import combinations, product

import networkx
import pytest

from placement import availability, place
from testbed.cli.placement_map import draw_map
from testbed.errors import InputError
from testbed.files.rates import rate_of
from testbed.files.routing import Edge, Router
from testbed.files.scenario import Scenario, load_scenario
from testbed.plan import build_plan
from testbed.plan.failures import failures_of, given_failures
from testbed.plan.targets import Targets

SIZE = "cpu: 8, ram_gb: 8, uplink_mbps: 50, downlink_mbps: 50"


def load(tmp_path, topology, hosts="xy", cells="m", asks="availability: 0.9999", graph=""):
    (tmp_path / "g.gml").write_text(graph)
    listed = ", ".join(f"{{name: h{n}, site: {site}, {SIZE}}}" for n, site in enumerate(hosts))
    (tmp_path / "s.yaml").write_text(
        f"topology: {topology}\nhosts: [{listed}]\n"
        f"cells: [{', '.join(f'{{name: c{site}, site: {site}}}' for site in cells)}]\n"
        f"requests: [{{name: r, {SIZE}, {asks}}}]\n"
    )
    return load_scenario(tmp_path / "s.yaml")


def inline(*links, **more):
    """Each link is its two sites, which are letters, and its keys."""
    sites = [{"name": site} for site in dict.fromkeys("".join(ends for ends, _ in links))]
    listed = [{"ends": list(ends), "delay_ms": 1, "failure": 0.001} | own for ends, own in links]
    return json.dumps({"sites": sites, "links": listed, **more})


def gml(*edges, head=""):
    nodes = "".join(f'node [ id {n} label "{site}" ] ' for n, site in enumerate("mhxy"))
    listed = (
        f"edge [ source {'mhxy'.index(a)} target {'mhxy'.index(b)} {own} ]" for (a, b), own in edges
    )
    return f"graph [ {head} {nodes}{' '.join(listed)} ]"


def routes(scenario):
    return {h.name: {c: list(r) for c, r in h.routes.items()} for h in scenario.problem().hosts}


STAR = [("mh", {}), ("hx", {}), ("hy", {})]
SPUR = [("hx", "length_km 100"), ("hy", "length_km 250")]


@pytest.mark.parametrize("said", ["failure 0.01", 'failure "1%"', "mtbf_h 99 mttr_h 1"])
def test_a_link_of_a_graph_file_that_both_paths_cross_decides(tmp_path, said, capsys):
    scenario = load(tmp_path, "g.gml", graph=gml(("mh", f"delay_ms 1 {said}"), *SPUR))
    assert "'m-h'" in (reason := place(scenario.problem()).rejected["r"])
    assert reason.endswith("availability 0.99")
    assert not capsys.readouterr().err


def test_a_rate_is_scaled_by_length_and_a_files_links_can_be_amended(tmp_path):
    topology = (
        "{file: g.gml, failure_per_1000_km: {mtbf_h: 1000, mttr_h: 10}, links: ["
        "{ends: [y, h], failure: 0.002}, {ends: [m, y], length_km: 2000, name: spare}]}"
    )
    scenario = load(tmp_path, topology, graph=gml(("mh", "delay_ms 2.5"), *SPUR))
    for each in (scenario, Scenario.model_validate_json(scenario.model_dump_json())):
        found = each.link_failures.links
        assert found.pop("y-h") == 0.002
        rates = {name: (rate_of(f).up_h, rate_of(f).down_h) for name, f in found.items()}
        assert rates == {"m-h": (2000, 10), "h-x": (10_000, 10), "spare": (500, 10)}
        assert found["m-h"] == pytest.approx(10 / 2010)
        assert routes(each) == {"h0": {"cm": ["m-h", "h-x"]}, "h1": {"cm": ["spare"]}}
        assert each.geography.delays_ms == {"h0": {"cm": 3}, "h1": {"cm": 10}}


def test_a_link_and_its_way_back_are_no_two_routes(tmp_path):
    arcs = [("mh", "delay_ms 2 failure 0.01"), ("hm", "delay_ms 1 failure 0.001")]
    scenario = load(tmp_path, "g.gml", graph=gml(*arcs, *SPUR, head="directed 1"))
    assert place(scenario.problem()).rejected["r"].endswith("availability 0.99")
    assert scenario.geography.delays_ms["h0"] == {"cm": 1.5}


@pytest.mark.parametrize(
    ("keys", "ducts", "either_link"),
    [
        ({}, [], 1 - 0.001**2),
        ({"duct": "d"}, [], 0.999),
        ({"duct": "d"}, [{"name": "d", "failure": 0.01}], 0.99 * (1 - 0.001**2)),
    ],
)
def test_links_in_a_duct_fail_together(tmp_path, keys, ducts, either_link):
    scenario = load(tmp_path, inline(("mx", keys), ("mx", keys), ducts=ducts), hosts="xx")
    scenario = scenario.model_copy(
        update={"failure": type(scenario.failure)(software=0, machine=0)}
    )
    assert availability(scenario.problem(), ["h0", "h1"]) == pytest.approx(either_link, abs=1e-12)


def test_a_detour_is_taken_unless_it_is_too_slow_or_shares_a_duct(tmp_path):
    detour = ("my", {"delay_ms": 7})
    assert routes(load(tmp_path, inline(*STAR, detour)))["h1"] == {"cm": ["m-y"]}
    hurried = load(tmp_path, inline(*STAR, detour), asks="availability: 0.99, max_delay_ms: 6")
    assert routes(hurried)["h1"] == {"cm": ["m-h", "h-y"]}
    links = [("mh", {"duct": "d"}), *STAR[1:], ("my", {"duct": "d"}), ("my", {"delay_ms": 9})]
    assert routes(load(tmp_path, inline(*links)))["h1"] == {"cm": ["m-y#2"]}


def test_the_paths_of_two_cells_are_kept_apart(tmp_path):
    links = [("pa", {}), ("qa", {}), ("ah", {}), *STAR[1:], ("qy", {"delay_ms": 9})]
    result = place(load(tmp_path, inline(*links), cells="pq").problem())
    assert list(zip(result.placements["r"], result.cells["r"], strict=True)) == [
        ("h0", "cp"),
        ("h1", "cq"),
    ]


@pytest.mark.parametrize("seed", range(30))
def test_routes_share_the_least_that_any_do_and_are_the_quickest_of_those(seed):
    draw = random.Random(seed)
    graph = networkx.connected_watts_strogatz_graph(7, 2, 0.3, seed=seed)
    graph.add_edges_from(draw.sample(range(7), 2) for _ in range(3))
    edges = {
        n: Edge(ends, draw.randint(1, 9), {n: draw.choice((0.125, 0.25, 0.5))})
        for n, ends in enumerate(graph.edges)
    }
    numbers = {frozenset(edge.ends): n for n, edge in edges.items()}
    start, *ends = draw.sample(range(7), draw.randint(3, 4))

    def price(chosen):
        shared = (n for a, b in combinations(chosen, 2) for n in set(a) & set(b))
        return sum(edges[n].risks[n] for n in shared), sum(edges[n][1] for r in chosen for n in r)

    def every(end):
        ways = networkx.all_simple_edge_paths(graph, start, end)
        return [tuple(numbers[frozenset(hop)] for hop in way) for way in ways]

    legs = Router(edges).spread([start] * len(ends), ends)
    assert Counter(leg.end for leg in legs) == Counter(ends)
    assert all(leg.route in every(leg.end) for leg in legs)
    assert price([leg.route for leg in legs]) == min(map(price, product(*map(every, ends))))


def test_the_labs_parts_keep_their_rates_and_yield_their_names(tmp_path):
    rate = {"failure": {"mtbf_h": 9999, "mttr_h": 1}}
    links = [("mx", rate | {"name": "h0"}), ("my", {"duct": "river"}), ("xy", {"delay_ms": 9})]
    scenario = load(tmp_path, inline(*links))
    targets = Targets(build_plan(scenario, place(scenario.problem())))
    assert (targets["h0"].level, targets["y-m"].name) == ("host", "m-y")
    shares = failures_of(scenario, targets, scale=10)
    on_routes = {name: float(s) for name, s in shares.items() if targets[name].is_on_routes}
    assert on_routes == {"link:h0": 0.001, "river": 0.01}
    assert rate_of(given_failures(scenario, targets)["link:h0"]).mtbf_h == 9999


def test_the_map_marks_what_can_fail_and_what_a_requests_paths_share(tmp_path):
    links = [("mh", {}), ("hx", {"duct": "river"}), ("hy", {"failure": 0})]
    scenario = load(tmp_path, inline(*links), asks="availability: 0.998")
    (axes,) = draw_map(scenario, place(scenario.problem())).axes
    drawn = {
        each.get_gid(): len(each.get_segments()) for each in axes.collections if each.get_gid()
    }
    assert drawn == {"failing-links": 2, "shared-links": 1, "paths-0": 3}
    assert "duct river" in [text.get_text() for text in axes.texts]


@pytest.mark.parametrize(
    ("topology", "edge", "said"),
    [
        ("g.gml", "failure 5", "from 'm' to 'h', failure: .*write 5%"),
        ("g.gml", "mtbf_h 5", "Give one of mttr_h"),
        ("g.gml", "mtbf_h 5 mttr_h 1 failure 0.1", "both `failure` and `mtbf_h`"),
        ("{file: gg.gml}", "", "line 1.*no file 'gg.gml'"),
        ("{file: g.gml, links: [{ends: [m, z]}]}", "", "line 1.*'z' is not a site"),
        ("{file: g.gml, links: [{ends: [m, h], failure: 2}]}", "", "line 1.*not a probability"),
        ("{file: g.gml, links: [5]}", "", "line 1"),
        ("{file: g.gml, ducts: [{name: rivr, failure: 0.1}]}", 'duct "river"', "'river'"),
        ("{sites: [{name: m}], failure_per_1000_km: 0.1}", "", "no links that could fail"),
        (inline(("mx", {"name": "a"}), ("my", {"name": "a"})), "", "two links are named 'a'"),
    ],
)
def test_a_wrong_link_is_explained(tmp_path, topology, edge, said):
    with pytest.raises(InputError, match=said):
        load(tmp_path, topology, graph=gml(("mh", f"delay_ms 1 {edge}"), *SPUR))
