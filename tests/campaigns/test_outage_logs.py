"""An operator's log of outages, in the shapes and spellings that monitoring systems give it."""

import json

import pytest

from testbed.campaigns.design import load_design, place_arms
from testbed.errors import InputError
from tests.labs import CLINIC

NAMES = "names: {r1: east, r2: west}"
# r1 is down from 10:00 to 11:00, and r2 from 10:30 to 12:00.
EVENTS = [("r1", 0, "start"), ("r2", 0.5, "start"), ("r1", 1, "end"), ("r2", 2, "end")]
RECORDS = [
    {"node_id": name, "event_time": at, "event_type": f"fault_{what}", "why": {"class": "power"}}
    for name, at, what in EVENTS
]
DATED = {
    "iso": "host,start,end\nr1,2024-02-29T10:00:00Z,2024-02-29T11:00:00Z\n"
    "r2,2024-02-29 11:30:00+01:00,2024-02-29 13:00 GMT+0100",
    "german": "Site;Start;End;Status\nr1;01.02.2024 10:00;01.02.2024 11:00;closed\n"
    "r2;01.02.2024 10:30;01.02.2024 12:00;closed",
    "american": "Device,Start Time (UTC),Duration (min)\nr1,2/13/24 10:00 AM,60\n"
    "r2,2/13/24 10:30 AM,90",
    "words": 'node,started,duration\nr1,"Feb 3, 2024 10:00",1h\nr2,3 Feb 2024 10:30,1:30:00',
    "date apart": "date,time,node,status\n2024-02-03,12:00:00,r2,OK\n2024-02-03,11:00:00,r1,OK\n"
    "2024-02-03,10:30:00,r2,PROBLEM\n2024-02-03,10:00:00,r1,PROBLEM",
    "epoch": "name,from,to\nr1,1700000000,1700003600\nr2,1700001800000,1700007200000",
    "alerts": '{"total": 2, "alerts": [{"labels": {"instance": "r1"}, "startsAt": 1700000000, '
    '"endsAt": 1700003600}, {"labels": {"instance": "r2"}, "startsAt": 1700001800, '
    '"endsAt": 1700007200}]}',
}


@pytest.fixture
def played(tmp_path):
    def outages(text, keys=f"{NAMES}, speed: fit"):
        (tmp_path / "log").write_text(text)
        fault = f"fault: {{replay: log, {keys}}}"
        (tmp_path / "c.yaml").write_text(f"scenario: {CLINIC}\n{fault}\nprobe: {{duration_s: 10}}")
        place_arms(design := load_design(tmp_path / "c.yaml"))
        return sorted((e.target, round(e.at_s, 6), round(e.for_s or 0, 6)) for e in design.outages)

    return outages


@pytest.mark.parametrize("text", DATED.values(), ids=DATED)
def test_a_dated_log_begins_a_tenth_into_the_trial(played, text):
    assert played(text, f"{NAMES}, speed: 3600") == [("east", 1, 1), ("west", 1.5, 1.5)]


@pytest.mark.parametrize(
    "text",
    [json.dumps(RECORDS, indent=1), "\n".join(map(json.dumps, RECORDS))],
    ids=["list", "lines"],
)
def test_a_log_of_events_in_json(played, text, capsys):
    assert played(text, NAMES) == [("east", 0, 1), ("west", 0.5, 1.5)]
    assert "its numbers as seconds" in capsys.readouterr().err
    assert played(text, f"{NAMES}, time_unit: h, speed: 1800") == [("east", 0, 2), ("west", 1, 3)]
    assert played(text) == [("east", 1, 4), ("west", 3, 6)]


def test_a_name_may_stand_for_several_targets_and_others_are_left_out(played, capsys):
    found = played(json.dumps(RECORDS), "names: {r2: [east, west]}")
    assert found == [("east", 0.5, 1.5), ("west", 0.5, 1.5)]
    assert "left out 'r1'" in capsys.readouterr().err


def test_unusual_headings_and_doubtful_dates_are_settled_by_keys(played):
    text = "Gerät,Von,Bis\neast,01/02/2024,02/02/2024"
    keys = "columns: {target: Gerät, time: Von, end: Bis}, speed: 86400"
    assert played(text, f"{keys}, day_first: true") == [("east", 1, 1)]
    assert played(text, f"{keys}, day_first: false") == [("east", 1, 31)]
    with pytest.raises(InputError, match=r"line 2: Von: .*day_first"):
        played(text, keys)


def test_a_flap_within_one_second_of_a_newest_first_log_ends(played):
    text = "node,time_s,state\neast,4,up\neast,3,down\neast,1,up\neast,1,down"
    assert played(text, "speed: 1") == [("east", 3, 1)]


def test_outages_that_compression_makes_too_brief_get_a_notice(played, capsys):
    played("node,start_s,duration_s\nr1,0,1\nr2,0,90000")
    assert "1 of its 2 outages are briefer" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "keys", "said"),
    [
        ("node,start,duration\neast,2024-02-03 10:00,60", "", "line 2: duration: '60' has no unit"),
        ("node,start,end\neast,2024-02-03 10:00Z,2024-02-03 11:00", "", "only some .* time zone"),
        ("node,start,end\neast,2024-02-03 10:00 XYZ,", "", "line 2: start: .* is not a time"),
        ("node,start,end\neast,5,4", "", "line 2: end: this is before the start"),
        ("node,start\neast,5", "", "no column gives a `state`"),
        ('[{"node": "east",\n"at": 1, "state": "down"},\n{"node": "east"}]', "", "line 3: state"),
        ('[{"node": "east",\n]', "", "line 2: not valid JSON"),
        ("[]", "", "there is no outage"),
        ("node,start,end\nr1,1,2", "", "'r1'"),
        ("node,start,end\nrack,1,2", "names: {rak: east}", "Did you mean 'rack'"),
        ("node,start,end\neast,100,200", "", "speed: fit"),
        ("node,start,end\neast,1,2", "speed: 0", "line 2: fault.speed: .*too small"),
        ("node,start,end\neast,1,2", "time_unit: moons", "no unit of time"),
    ],
)
def test_a_log_that_cannot_be_played_is_refused_with_the_cause(played, text, keys, said):
    with pytest.raises(InputError, match=said):
        played(text, keys)
