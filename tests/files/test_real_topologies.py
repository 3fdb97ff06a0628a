"""Lists of sites and graphs as their publishers give them, and coordinates as people write them."""

import gzip

import networkx
import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed.errors import InputError
from testbed.files.coordinates import degrees
from testbed.files.gml import parse_gml
from testbed.files.scenario import load_scenario
from testbed.files.scenario_topology import read_topology
from tests.files.test_redundancy_keys import NEEDS
from tests.files.test_topology import DEGREE_MS, delays

ONE_DEGREE = pytest.approx([DEGREE_MS], rel=1e-5)
SOUTH = [
    *("-38.149", "-38,149", "−38.149", "-38.149°", "38.149 S", "38,149°s", "S 38.149", "S38.149"),
    *("38°08'56.4\"S", "38° 8′ 56,4″ S", "38º08’56.4” S", "38°8'56.4''S", "-38 08 56.4"),
    *("38:08:56.4S", "38-08-56.4S", "38d08m56.4s S", "-38d8m56.4s", "S38°08.94'", "380856.4S"),
    *("3808.94S", "38.149-", "-3.8149E+01", "38 deg 8' 56.4\" S"),
]


@pytest.mark.parametrize("written", SOUTH)
def test_each_spelling_of_a_latitude(written):
    assert degrees(written, "lat") == pytest.approx(-38.149, abs=1e-9)


@given(st.integers(0, 179), st.integers(0, 59), st.integers(0, 59), st.sampled_from("EW"))
def test_minutes_and_seconds_of_a_longitude(d, m, s, side):
    right = (d + m / 60 + s / 3600) * (1 if side == "E" else -1)
    sign = "-" * (side == "W")
    for written in (
        f"{d}°{m}'{s}\"{side}",
        f"{sign}{d} {m} {s}",
        f"{d:03}{m:02}{s:02}{side}",
        f"{d}{side}{m:02}{s:02}",
    ):
        assert degrees(written, "lon") == pytest.approx(right, abs=1e-9), written


@pytest.mark.parametrize(
    "written", ["-38 S", "144 E", "38°61'S", "38.5°10'S", "38.149.2", "38%", "north", "38149 S", ""]
)
def test_what_is_no_latitude_is_refused(written):
    with pytest.raises(ValueError, match=r"not a number of degrees|is a longitude"):
        degrees(written, "lat")


@pytest.mark.parametrize(
    "text",
    [
        "ID;LATITUDE;LONGITUDE\n7;-12.125;130.875\n8;-13.125;130.875",
        "ID;LATITUDE;LONGITUDE\n7;-12,125;130,875\n8;-13,125;130,875",
        'id,Lat (deg),Long (deg)\n7,"-12,125","130,875"\n8,"-13,125","130,875"',
        "id\tLatitude\tLongitude\n7\t12°07'30\"S\t130°52'30\"E\n8\t13.125 S\t130.875 E",
        "id,lat,lon\n-,-,-\n7.0,12.125-,130.875\n8.0,13.125-,130.875",
        "X,Y,id\n130.875,-12.125,7\n130.875,-13.125,8",
        "WKT,id\nPOINT (130.875 -12.125),7\nPOINT(130.875 -13.125),8",
        "id;Coordinates\n7;-12.125, 130.875\n8;13°07'30\"S 130°52'30\"E",
        "lat,lon,mcc,mnc,lac,cellid\n-12.125,130.875,1,1,1,7\n-13.125,130.875,1,1,1,8",
    ],
)
def test_each_way_to_list_two_sites(tmp_path, text):
    assert delays(tmp_path, ("s.csv", text), "site: 7", "site: 8") == ONE_DEGREE


def test_hosts_cells_and_graphs_take_the_same_spellings(tmp_path):
    graph = """graph [ node [ id 1 lat "12,125 S" lon 3 ] node [ id 2 lat "-13,125" lon 3 ]
    edge [ source 1 target 2 ] ]"""
    assert delays(tmp_path, ("g.gml", graph), "site: 1", "site: 2") == ONE_DEGREE
    (tmp_path / "h.csv").write_text(
        "name;cpu;ram_gb;uplink_mbps;downlink_mbps;Lat;Lon\na;1,5;1;1;1;-13.125;130,875\n"
    )
    cells = "cells: [{name: c, lat: 12°07'30\"S, lon: '130,875'}]"
    (tmp_path / "s.yaml").write_text(f"{cells}\nhosts: h.csv\nrequests: [{{name: r, {NEEDS}}}]")
    assert [*load_scenario(tmp_path / "s.yaml").problem().hosts[0].delays_ms.values()] == ONE_DEGREE


HEADER = "radio,mcc,net,area,cell,unit,lon,lat,range,samples,changeable,created,updated,x\n"
TOWERS = "".join(
    f"NR,1,{net},5,{cell},0,7.0,{lat},900,4,1,1600000000,1600000000,0\n"
    for net, cell, lat in [(1, 2, 40), (1, 4, 48), (1, 1, 41), (2, 4, 42)]
)


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("text", [HEADER + TOWERS, TOWERS], ids=["header", "bare"])
def test_an_opencellid_export_names_its_sites_by_cell_id(tmp_path, text, packed, capsys):
    name = "1.csv.gz" if packed else "1.csv"
    (tmp_path / name).write_bytes(gzip.compress(text.encode()) if packed else text.encode())
    found = delays(tmp_path, name, "site: 2", "site: 1", "site: NR-1-2-5-4")
    assert found == pytest.approx([DEGREE_MS, 2 * DEGREE_MS], rel=1e-5)
    assert capsys.readouterr().err == ""
    with pytest.raises(InputError, match=r"2 sites are called '4'.*NR-1-1-5-4.*NR-1-2-5-4"):
        delays(tmp_path, name, "site: 2", "site: 4")


def test_an_export_may_be_past_the_limits_of_a_table(tmp_path):
    others = "".join(f"LTE,1,1,5,{n},0,7,0,{'9,' * 25}0\n" for n in range(10, 250_000))
    assert delays(tmp_path, ("1.csv", TOWERS + others), "site: 2", "site: 1") == ONE_DEGREE


def test_a_row_number_is_used_only_with_a_notice(tmp_path, capsys):
    sites = "s.csv", "tower,name,lat,lon\n2,a,0,0\n1,b,1,0\n"
    assert delays(tmp_path, sites, "site: a", "site: b") == ONE_DEGREE
    assert capsys.readouterr().err == ""
    assert delays(tmp_path, sites, "site: a", "site: 2") == ONE_DEGREE
    assert "line 3: the list has no ids, so the site '2' is taken" in capsys.readouterr().err


NATIVE = """?SNDlib native format; type: network; version: 1.0
# network three
META (
  granularity = 6month
)
NODES (
  Ash ( 5.00 44.00 )
  Elm ( 5.00 47.00 )
  Oak ( 5.00 45.00 )
)
LINKS (
  L1 ( Ash Elm ) 0.00 0.00 0.00 0.00 ( 40.00 3290.00 )
  L2 ( Elm Oak ) 0.00 0.00 0.00 0.00 ( )
)
DEMANDS (
  D ( Ash Oak ) 1 2.00 UNLIMITED
)
"""
XML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0"><networkStructure>
<nodes coordinatesType="geographical">
<node id="Ash"><coordinates><x>5.0</x><y>44.0</y></coordinates></node>
<node id="Elm"><coordinates><x>5.0</x><y>47.0</y></coordinates></node>
<node id="Oak"><coordinates><x>5.0</x><y>45.0</y></coordinates></node></nodes>
<links><link id="L1"><source>Ash</source><target>Elm</target>
<additionalModules><addModule><capacity>40.0</capacity></addModule></additionalModules></link>
<link id="L2"><source>Elm</source><target>Oak</target></link></links></networkStructure>
<demands><demand id="D"><source>Ash</source><target>Oak</target></demand></demands></network>
"""


@pytest.mark.parametrize("text", [NATIVE, XML], ids=["native", "xml"])
def test_an_sndlib_network_is_followed_along_its_links_and_not_its_demands(tmp_path, text, capsys):
    found = delays(tmp_path, ("n", text), "site: Ash", "site: Oak")
    assert found == pytest.approx([5 * DEGREE_MS], rel=1e-5)
    assert "'capacity' is not used" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (XML.replace("geographical", "pixel"), "pixels"),
        (XML.replace("<target>Elm", "<target>Yew"), "'Yew', which is no node"),
        (NATIVE.replace("Oak ( 5", "Ash ( 5"), "two nodes have the id 'Ash'"),
        (NATIVE.replace("( Elm Oak )", "( Elm )"), "line 13"),
        (NATIVE.partition("  L2")[0], "ends within LINKS"),
        (NATIVE.replace("47.00", "470.00"), "not degrees"),
    ],
)
def test_a_faulty_sndlib_network_is_refused_with_the_cause(tmp_path, text, said):
    (tmp_path / "n").write_text(text)
    with pytest.raises(InputError, match=said):
        read_topology(tmp_path / "n")


@pytest.mark.parametrize(
    ("node", "link", "unread"),
    [
        ("", "LinkSpeedRaw 1e9", "links' 'linkspeedraw'"),
        ("", "loss 0.1 jitter_ms 2", "links' 'jitter_ms', 'loss'"),
        ("", "weight 3", "links' 'weight'"),
        ("", "reliability 0.9", "links' 'reliability'"),
        ("failure 0.1", "", "sites' 'failure'"),
        ("delay_ms 4", "", "sites' 'delay_ms'"),
        ('Country "Chad" Internal 1', 'LinkLabel "x" id "e1"', None),
    ],
)
def test_an_attribute_that_would_change_the_answer_gets_a_notice(
    tmp_path, capsys, node, link, unread
):
    nodes = f"node [ id 1 {node} ] node [ id 2 ]"
    text = f"graph [ {nodes} edge [ source 1 target 2 delay_ms 1 {link} ] ]"
    assert delays(tmp_path, ("g.gml", text), "site: 1", "site: 2") == [1]
    said = capsys.readouterr().err
    assert unread in said if unread else said == ""


def test_gml_is_read_as_networkx_writes_it():
    graph = networkx.Graph(delay_unit="ms")
    graph.add_node('São "A" & [b] #1', pos=[1.5, -2e-9], more={"deep": 3})
    graph.add_edge('São "A" & [b] #1', "c", delay=float("inf"))
    text = "# a comment [\n" + "\n".join(networkx.generate_gml(graph))
    ours, theirs = parse_gml(text), networkx.parse_gml(text, label=None)
    assert dict(ours.nodes(data=True)) == dict(theirs.nodes(data=True))
    assert (list(ours.edges(data=True)), ours.graph) == (
        list(theirs.edges(data=True)),
        theirs.graph,
    )
