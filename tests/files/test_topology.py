"""`topology`, `site`, `lat` and `lon`: from files as they are published to delays."""

import json
import math
import subprocess
import sys
from importlib.resources import files

import networkx
import pytest

from placement import place
from testbed.cli.placement_map import draw_map
from testbed.errors import InputError
from testbed.files.distances import Geography
from testbed.files.scenario import Scenario, load_scenario
from testbed.files.scenario_topology import read_topology
from tests.files.test_redundancy_keys import NEEDS
from tests.labs import cli

TOPOHUB = files("topohub") / "data"
ROOM = "cpu: 9, ram_gb: 9, uplink_mbps: 9, downlink_mbps: 9"
DEGREE_MS = 40_030.2 / 360 / 200  # of a great circle, at 200 km/ms


def delays(folder, topology, cell, *hosts):
    """From the cell to each host. `topology` is a file's name and text, or the key's value."""
    if isinstance(topology, tuple):
        (folder / topology[0]).write_text(topology[1])
        topology = topology[0]
    lines = [f"topology: {topology}", f"cells: [{{name: c, {cell}}}]" if cell else "", "hosts:"]
    lines += [f"- {{name: h{n}, {ROOM}, {host}}}" for n, host in enumerate(hosts)]
    (folder / "s.yaml").write_text("\n".join([*lines, f"requests: [{{name: r, {NEEDS}}}]"]))
    scenario = load_scenario(folder / "s.yaml")
    stored = Scenario.model_validate_json(scenario.model_dump_json())
    assert stored == scenario
    return [host.delays_ms.get("c") for host in stored.problem().hosts]


def triangle():
    """The way from a to c over b is quicker than their own link."""
    graph = networkx.Graph()
    for name, lon in (("a", 0.0), ("b", 1.0), ("c", 3.0)):
        graph.add_node(name, Latitude=0.0, Longitude=lon)
    graph.add_edges_from([("a", "b"), ("b", "c", {"length_km": 600}), ("a", "c", {"delay": "9ms"})])
    return graph


@pytest.mark.parametrize(
    "text",
    [
        "\n".join(networkx.generate_gml(triangle())),
        "\n".join(networkx.generate_graphml(triangle())),
        json.dumps(networkx.node_link_data(triangle(), edges="edges")),
        json.dumps(networkx.node_link_data(triangle().to_directed(), edges="links")),
    ],
    ids=["gml", "graphml", "json", "d3"],
)
def test_each_format_gives_the_shortest_path_and_the_hosts_own_delay(tmp_path, text):
    found = delays(tmp_path, ("g.txt", text), "site: a", "site: a", "site: C, delay_ms: 1")
    assert found == pytest.approx([0, DEGREE_MS + 3 + 1], rel=1e-5)


ZOO = """graph [ label "As the Topology Zoo writes them"
  node [ id 0 label "Perth" Latitude 0 Longitude 0 ]
  node [ id 1 label "None" hyperedge 1 ]
  node [ id 2 label "Perth" Latitude 0 Longitude 2 ]
  node [ id 3 label "S&#227;o Tomé" Internal 0 ]
  node [ id 4 label "Island" Latitude 5 Longitude 5 ]
  edge [ source 0 target 1 ] edge [ source 0 target 1 ]
  edge [ source 1 target 2 ] edge [ source 2 target 3 ]
]"""


def test_repeated_labels_and_links_and_missing_coordinates(tmp_path, capsys):
    hosts = "site: 2", "site: São Tomé, lat: 1, lon: 2"
    found = delays(tmp_path, ("z.gml", ZOO), "site: Perth#0", *hosts)
    assert found == pytest.approx([2 * DEGREE_MS, 3 * DEGREE_MS], rel=1e-5)
    assert "estimates. Their paths cross sites without coordinates ('None#1')" in (
        capsys.readouterr().err
    )


@pytest.mark.parametrize(
    ("cell", "host", "said"),
    [
        ("site: 0", "site: Perth", "line 4: .*2 sites are called 'Perth'.*'Perth#0', 'Perth#2'"),
        ("site: Ilsand", "site: 0", "line 2: cells.site: .*Did you mean 'Island'"),
        ("site: 0", "site: Island", "line 4: .*no links lead here from the cell 'c'"),
        ("site: 0", "site: 3", "line 4: .*no coordinates.*Give 'h0' its `lat` and `lon`"),
        ("site: 0", "lat: 1, lon: 1", "line 4: .*'h0' needs a `site`"),
        ("site: 0", "site: 2, lat: 1", "line 4: .*`lon` is missing"),
        ("site: 0", "site: 2, lat: 91, lon: 0", "line 4: .*limit of 90"),
        ("", "site: 0", "line 1: .*counted from cells"),
    ],
)
def test_a_host_or_cell_whose_delay_is_unknown_is_refused(tmp_path, cell, host, said):
    with pytest.raises(InputError, match=said):
        delays(tmp_path, ("z.gml", ZOO), cell, host)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("graph [ node [ id 0 ", "cannot be read as GML"),
        ("<graphml><graph>", "cannot be read as GraphML"),
        ('{"nodes": [1], "links": []}', "cannot be read as node-link JSON"),
        ('{"nodes": [{"id": 1}, {"id": 1}], "links": []}', "two nodes have the id '1'"),
        ('{"nodes": [{"id": 1}], "links": [{"source": 1, "target": 7}]}', "'7', which is no node"),
        ("graph [ ]", "no nodes"),
        ("graph [ node [ id 0 ] edge [ source 0 target 0 weight 2 ] ]", "no node has coordinates"),
        ("graph [ node [ id 0 ] edge [ source 0 target 0 delay 2 ] ]", "no unit of time"),
        ("graph [ node [ id 0 ] edge [ source 0 target 0 delay_ms -2 ] ]", "not from 0"),
        ("graph [ node [ id 0 lat 144.9 lon -37.8 ] ]", "not degrees"),
    ],
)
def test_a_graph_that_cannot_give_delays_is_refused_with_the_cause(tmp_path, text, said):
    (tmp_path / "g").write_text(text)
    with pytest.raises(InputError, match=said):
        read_topology(tmp_path / "g")


def test_every_zoo_and_sndlib_graph_has_its_published_diameter_or_is_a_drawing():
    refused = []
    for file in [*(TOPOHUB / "topozoo").iterdir(), *(TOPOHUB / "sndlib").iterdir()]:
        try:
            topology = read_topology(file)
        except InputError as error:
            assert "the positions are not degrees" in str(error)
            refused.append(file.stem)
            continue
        graph = Geography(topology, (), ()).graph
        published = json.loads(file.read_text())["graph"]["stats"]
        assert len(graph) == published["nodes"]
        diameter_km = 200 * networkx.diameter(graph, weight="weight")
        assert diameter_km == pytest.approx(published["diameter_len"], abs=0.2), file.name
    drawings = "atlanta di-yuan france giul39 newyork norway pioro40 sun ta1 ta2 zib54"
    assert sorted(refused) == drawings.split()


EUA = """SITE_ID,LATITUDE,LONGITUDE,NAME,STATE,LICENSING_AREA_ID,POSTCODE,SITE_PRECISION,ELEVATION\r
9001,-37.125,144.975,"Corner of A St, Town",VIC,2,,Within 10 meters,\r
9002,-38.125,144.975,Mast,VIC,2,3000,Unknown,12\r
9003,-39.125,144.975,Mast,VIC,2,3000,Unknown,12\r
9004,,,Lost,VIC,2,3000,Unknown,12\r
"""


def test_a_list_of_sites_gives_straight_lines(tmp_path):
    hosts = "site: 9002", "site: Mast#9003", "lat: -34.125, lon: 144.975"
    found = delays(tmp_path, ("eua.csv", EUA), "site: 'Corner of A St, Town'", *hosts)
    assert found == pytest.approx([DEGREE_MS, 2 * DEGREE_MS, 3 * DEGREE_MS], rel=1e-5)
    with pytest.raises(InputError, match="'h0' has no position"):
        delays(tmp_path, "eua.csv", "site: 9001", "site: Lost")
    swapped = EUA.replace("LATITUDE,LONGITUDE", "LONGITUDE,LATITUDE")
    with pytest.raises(InputError, match=r"line 2: .*not on Earth"):
        delays(tmp_path, ("eua.csv", swapped), "site: 9001", "site: 9002")


def test_only_the_sites_in_use_of_a_long_list_are_kept(tmp_path):
    rows = "".join(f"0,{n / 100}\n" for n in range(2001))
    found = delays(tmp_path, ("l.csv", f"Latitude,Longitude\n{rows}"), "site: 1", "site: 101")
    assert found == pytest.approx([DEGREE_MS], rel=1e-5)
    assert len(load_scenario(tmp_path / "s.yaml").topology.sites) == 2


def test_a_topology_may_be_written_in_the_scenario(tmp_path):
    inline = "{sites: [{name: a}, {name: b}], links: [{ends: [a, b], delay_ms: 2}]}"
    assert delays(tmp_path, inline, "site: a", "site: b") == [2]


def test_coordinates_alone_count_once_a_cell_has_them(tmp_path, capsys):
    across = "lat: 60, lon: -179"  # of the date line, and over a shorter way than the parallel
    expected = math.degrees(2 * math.asin(math.sin(math.radians(1)) / 2)) * DEGREE_MS
    assert delays(tmp_path, "", "lat: 60, lon: 179", across) == pytest.approx([expected], rel=1e-5)
    assert delays(tmp_path, "", "", across) == [None]
    assert "add no delay, as no cell has any" in capsys.readouterr().err
    with pytest.raises(InputError, match=r"line 5: .*'h1' has no position"):
        delays(tmp_path, "", "lat: 60, lon: 179", across, "delay_ms: 1")


def test_a_csv_file_of_hosts_has_coordinates_beside_unrelated_columns(tmp_path):
    (tmp_path / "h.csv").write_text(
        "name;cpu;ram_gb;uplink_mbps;downlink_mbps;Latitude;Longitude;site_id;size\n"
        "a;1;1;1;1;-1,5;0;7;big\n"
    )
    cells = "cells: [{name: c, lat: 0, lon: 0}]"
    (tmp_path / "s.yaml").write_text(f"{cells}\nhosts: h.csv\nrequests: [{{name: r, {NEEDS}}}]")
    (host,) = load_scenario(tmp_path / "s.yaml").problem().hosts
    assert host.delays_ms == {"c": pytest.approx(1.5 * DEGREE_MS, rel=1e-5)}


def test_the_map_draws_each_path_along_its_links(examples):
    scenario = load_scenario("backbone.yaml")
    placement = place(scenario.problem())
    assert set(placement.placements["robot"]) == {"west", "south"}
    (axes,) = draw_map(scenario, placement).axes
    (robot,) = [lines for lines in axes.collections if lines.get_gid() == "paths-1"]
    stuttgart, frankfurt, munich = (9.18, 48.78), (8.68, 50.11), (11.58, 48.14)
    drawn = {frozenset(map(tuple, segment)) for segment in robot.get_segments()}
    assert drawn == {frozenset((stuttgart, frankfurt)), frozenset((stuttgart, munich))}
    assert "west: 1 replica" in [text.get_text() for text in axes.texts]


def test_place_prints_the_delays_and_writes_the_map(examples):
    done = cli("place", "coast.yaml", "--map", "map.png")
    assert "city via quay, east via quay" in done.stdout and "0.317, 0.384" in done.stdout
    assert (examples / "map.png").read_bytes().startswith(b"\x89PNG")
    assert "does not say where" in cli("place", "clinic.yaml", "--map", "other.png").stderr


def test_networkx_is_loaded_only_for_a_graph(examples):
    program = (
        "import sys; from testbed.files.scenario import load_scenario as load\n"
        "for name in 'clinic', 'coast', 'backbone':\n"
        "    load(f'{name}.yaml').problem(); print('networkx' in sys.modules)"
    )
    said = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert said.split() == ["False", "False", "True"]


CHAIN = "{sites: [{name: a}, {name: b}, {name: c}, {name: d}], links: [%s]}"


def two_cells(folder, links, second):
    ends = ", ".join(f"{{ends: [{a}, {b}], delay_ms: {ms}}}" for a, b, ms in links)
    cells = f"site: a}}, {{name: far, site: {second}"
    return delays(folder, CHAIN % ends, cells, "site: b")


def test_the_delays_from_every_cell_are_checked_though_one_search_often_does(tmp_path):
    assert two_cells(tmp_path, [("a", "b", 6000), ("b", "c", 3000)], "c") == [6000]
    for links, said in [
        ([("a", "b", 6000), ("a", "c", 6000)], "line 4: .*from the cell 'far' is past 10,000 ms"),
        ([("a", "b", 1), ("c", "d", 1)], "line 4: .*no links lead here from the cell 'far'"),
    ]:
        with pytest.raises(InputError, match=said):
            two_cells(tmp_path, links, "c")


def test_reading_a_scenario_does_not_search_from_each_cell(examples, monkeypatch):
    starts, search = set(), networkx.single_source_dijkstra_path_length
    monkeypatch.setattr(
        networkx,
        "single_source_dijkstra_path_length",
        lambda graph, start: starts.add(start) or search(graph, start),
    )
    assert len(load_scenario("backbone.yaml").cells) > len(starts) == 1
