"""Real programs on every replica, under real packets. The tests share one lab."""

import json
import socket
from collections import Counter
from contextlib import ExitStack
from ipaddress import ip_network

import psutil
import pytest

from testbed.agent.process_tree import descendants
from testbed.agent.runtimes.compose import LAB_LABEL, NODE_LABEL
from testbed.agent.runtimes.engine import engine
from testbed.deploy.choice import local_setup
from testbed.errors import TestbedError
from testbed.lab import faults, state
from testbed.lab.repair import repair
from testbed.lab.status import status
from testbed.plan.faults import Impairment
from tests import apps
from tests.apps import coap_question, dns_question, exchange, hosts_by_id, scripted, service_of
from tests.capture.test_capture import capturing
from tests.footprint import must
from tests.labs import ping, require, run_in, running_lab, scenario_of, until
from tests.traffic import site_of, udp_socket

pytestmark = pytest.mark.lab
CRASH = Impairment(kind="crash")
# Ignores a question that says so, repeats any other, and runs those that begin with "!!".
OBEDIENT = """if question.startswith(b"!!"):
        reply(b"!!" + os.popen(question[2:].decode()).read().encode())
    elif b"ignore" not in question:
        reply(question)"""


@pytest.fixture(scope="module", params=apps.pairs(default=("netns", "open5gs")))
def lab(request):
    apps.require_programs()
    scenario = apps.near_and_far(
        {"name": "mirror", "app": "echo"},
        *map(apps.example, ("dns", "coap", "http")),
        scripted("own", OBEDIENT),
        "plain",
    )
    with running_lab(*request.param, scenario) as lab:
        yield lab


def in_app(lab, command):
    """What a shell command prints when the app runs it."""
    (reply,) = exchange(lab, "own", [f"!!({command}) 2>&1".encode()], settle_s=0.1)
    return reply[2:].decode().strip()


def test_an_echo_and_a_ping_come_back_once(lab):
    questions = [*(b"%d" % number for number in range(50)), bytes(range(256)) * 20]
    assert sorted(exchange(lab, "mirror", questions)) == sorted(questions)
    assert ping(lab) == (20, 0)


def test_unmodified_clients_find_their_services_by_name(lab):
    assert run_in(lab, "ue-dns", "dig", "@dns", "+short", "robot.plant").stdout == "192.0.2.7\n"
    clock = run_in(lab, "ue-sensor", "coap-client-notls", "-B", 5, "coap://sensor/time").stdout
    assert clock.count(":") == 2
    page = run_in(lab, "ue-web", "curl", "--noproxy", "*", "-sm5", "http://web/").stdout
    assert page in ("app-web-east\n", "app-web-west\n")


@pytest.mark.parametrize(
    ("source", "target"),
    [("mirror", "ue-dns"), ("plain", "ue-web"), ("web", "ue-plain"), ("dns", "dn")],
)
def test_a_ue_reaches_another_through_the_data_network(lab, source, target):
    assert ping(lab, service=service_of(lab, source).number, address=target, count=5) == (5, 0)


def test_a_client_that_reuses_one_id_gets_one_reply_to_each_question(lab):
    """They follow each other faster than the far replica's replies return."""
    questions = [b"id%d" % number for number in range(40)]
    assert exchange(lab, "own", questions, rate_hz=50) == questions


def test_a_retry_after_a_question_without_a_reply_is_answered_once(lab):
    service = service_of(lab, "own")
    with udp_socket(lab, service.ue) as client:
        client.connect((str(service.address), 9000))
        for question in (b"id ignore", b"id ignore", b"id retry", b"id next", b"id next"):
            client.send(question)
            if b"ignore" not in question:
                client.settimeout(3)
                assert client.recv(99) == question
        client.settimeout(0.3)
        with pytest.raises(TimeoutError):
            client.recv(99)


def test_an_app_has_no_privileges_and_cannot_reach_outside_the_lab(lab, tmp_path):
    said = in_app(lab, "id -u; grep -E 'CapEff|NoNewPrivs' /proc/self/status").split()
    assert said == ["65534", "CapEff:", "0" * 16, "NoNewPrivs:", "1"]
    (secret := tmp_path / "file").touch()
    assert in_app(lab, f"test -e {secret} || echo hidden") == "hidden"
    assert in_app(lab, "getent hosts ue-dns").split()[0] == str(service_of(lab, "dns").ue_address)
    with socket.create_server(("127.0.0.1", 0)) as outside:
        socket.create_connection(outside.getsockname()).close()
        url = f"http://127.0.0.1:{outside.getsockname()[1]}"
        assert in_app(lab, f"curl -sm2 {url}; echo $?") == "7"  # could not connect
    own = lab.plan.addresses.subnet, lab.plan.addresses.ue_subnet, ip_network("127.0.0.0/8")
    routes = json.loads(in_app(lab, "ip -j -4 route show table all"))
    assert routes and all(route["dst"] != "default" for route in routes)
    others = [r for r in routes if not any(map(ip_network(r["dst"]).subnet_of, own))]
    groups = {("224.0.0.0/4", "red0"), ("255.255.255.255", "red0")}
    assert {(route["dst"], route["dev"]) for route in others} == groups
    assert "not permitted" in in_app(lab, "ip route add default dev n6")


def test_logs_status_and_captures_know_the_apps(lab, tmp_path):
    assert "dnsmasq" in must("logs", "app-dns-west", "--name", lab.name).stdout
    (dns,) = [service for service in status(lab)["services"] if service["request"] == "dns"]
    assert {path["app"] for path in dns["paths"]} == {"app-dns-east", "app-dns-west"}
    with capturing(lab, tmp_path / "x", "n6") as found:
        exchange(lab, "dns", list(map(dns_question, range(10))), settle_s=0.2)
    links = [link for link in found[0]["links"] if link["request"] == "dns"]
    assert [link["packets_by_copies"] for link in links] == [{"2": 10}] * 2


def test_each_query_gets_one_reply_while_the_nearer_app_crashes(lab):
    questions = list(map(dns_question, range(1000)))
    replies = exchange(lab, "dns", questions, meanwhile=lambda: faults.fail(lab, "app-dns-east"))
    assert_handed_over(hosts_by_id(replies))
    assert faults.heal(lab).restarted == ["app-dns-east"]
    until(lambda: hosts_by_id(exchange(lab, "dns", questions[:1], settle_s=0)) == {0: ["east"]})


@pytest.mark.parametrize("kind", ["crash", "freeze"])
def test_standby_leaves_a_dead_app(lab, kind):
    def server():
        return run_in(lab, "ue-web", "curl", "--noproxy", "*", "-sm3", "http://web/").stdout.strip()

    first = until(server)
    faults.fail(lab, first, Impairment(kind=kind))
    assert {first, until(server, 10)} == {"app-web-east", "app-web-west"}
    faults.heal(lab)


def test_each_question_gets_one_reply_while_the_nearer_host_crashes(lab):
    coap = []

    def crash_amid_coap():
        questions = list(map(coap_question, range(200)))
        coap.extend(
            exchange(lab, "sensor", questions, 200, lambda: faults.fail(lab, "east", CRASH))
        )

    questions = list(map(dns_question, range(1000)))
    assert_handed_over(hosts_by_id(exchange(lab, "dns", questions, meanwhile=crash_amid_coap)))
    assert Counter(reply[:4] for reply in coap) == {
        b"\x60\x45%b" % n.to_bytes(2): 1 for n in range(200)
    }
    states = {node["name"]: node["state"] for node in status(lab)["nodes"]}
    assert (states["app-dns-east"], states["app-dns-west"]) == ("exited", "running")


def assert_handed_over(hosts):
    assert [len(hosts[number]) for number in range(1000)] == [1] * 1000
    assert sum(hosts[number] == ["east"] for number in range(250)) > 125
    assert all(hosts[number] == ["west"] for number in range(750, 1000))


def test_down_leaves_nothing_of_an_app_that_forks_and_rewrites_its_title(lab):
    """The last test of this lab."""
    in_app(lab, "setsid env -i sleep 999 </dev/null >/dev/null 2>&1 &")
    with site_of(lab) as site:
        pids = [
            p for n in ("app-web-west", "app-own-west") for p in descendants(site.supervisor(n))
        ]
    processes = [p for p in map(psutil.Process, pids) if p.status() != psutil.STATUS_ZOMBIE]
    titles = " ".join(" ".join(process.cmdline()) for process in processes)
    assert titles.count("nginx: worker") == 2 and "sleep 999" in titles
    lab.down()
    assert [p for p in processes if p.is_running() and p.status() != psutil.STATUS_ZOMBIE] == []


@pytest.mark.parametrize("pair", apps.pairs(default=("netns", "builtin")))
def test_repair_starts_the_app_on_the_new_host(pair):
    apps.require_programs()
    hosts = ("east", "west", "nord")
    with running_lab(*pair, scenario_of(hosts, [apps.example("dns")])) as lab:
        first, second = lab.hosts_in_use()["dns"]
        (spare,) = set(hosts) - {first, second}
        faults.fail(lab, first, CRASH)
        assert repair(lab, [first]).added == (("dns", spare),)
        faults.fail(lab, f"app-dns-{second}")
        assert hosts_by_id(exchange(lab, "dns", [dns_question(1)], settle_s=0)) == {1: [spare]}
        assert ping(lab, address="dn", count=3) == (3, 0)


@pytest.mark.parametrize("runtime", ["netns", pytest.param("compose", marks=pytest.mark.slow)])
def test_an_image_runs_in_a_container_on_each_host(runtime):
    require("compose", "builtin")
    image = local_setup("compose", "builtin", offline=True).images["base"]
    request = scripted(
        "boxed", 'reply(question + b"%d %d" % (os.getuid(), os.path.exists("/opt")))'
    )
    request["app"]["image"] = image
    with running_lab(runtime, "builtin", apps.near_and_far(request)) as lab, engine() as client:
        label = {"label": f"{LAB_LABEL}={lab.state.machines[0].token}"}
        names = [each["Labels"][NODE_LABEL] for each in client.api.containers(filters=label)]
        assert {"app-boxed-east", "app-boxed-west"} <= set(names)
        faults.fail(lab, "app-boxed-east")
        assert exchange(lab, "boxed", [b"id"]) == [b"id65534 0"]
        lab.down()
        assert client.api.containers(all=True, filters=label) == []


@pytest.mark.slow
def test_an_image_runs_its_own_command_and_may_be_root():
    require("compose", "builtin")
    base = local_setup("compose", "builtin", offline=True).images["base"]
    request = scripted("boxed", 'reply(question + b"%d" % os.getuid())', user="root")
    own = {"Entrypoint": request["app"].pop("command"), "Cmd": []}
    with engine() as client, ExitStack() as made:
        made.callback((draft := client.containers.create(base, "true")).remove)
        request["app"]["image"] = draft.commit(conf=own).id
        made.callback(client.images.remove, request["app"]["image"])
        with running_lab("netns", "builtin", apps.near_and_far(request)) as lab:
            assert exchange(lab, "boxed", [b"id"]) == [b"id0"]


def test_up_shows_the_output_of_an_app_that_does_not_start(home):
    app = {"command": "sh -c 'echo no such option; exit 2'", "port": 53, "reply_id": {"bytes": 2}}
    scenario = scenario_of(["east"], [{"name": "bad", "app": app}], availability=0.9)
    with (
        pytest.raises(TestbedError, match=r"(?s)app-bad-east did not .* status 2.*no such option"),
        running_lab("netns", "builtin", scenario),
    ):
        pass
    assert state.lab_names() == []


def test_up_waits_for_an_answer_and_shows_the_output_of_an_app_without_one(monkeypatch, capsys):
    monkeypatch.setattr("testbed.lab.apps.PATIENCE_S", 0)
    probe = {"send": "id", "expect": "yes"}
    warming = 'seen = globals().get("seen", 0) + 1; reply(b"id yes" if seen > 5 else b"id wait")'
    requests = (
        apps.scripted("late", warming, probe=probe),
        apps.scripted("mute", 'print("no database")', probe=probe),
    )
    with running_lab("netns", "builtin", scenario_of(["east"], requests, availability=0.9)) as lab:
        assert exchange(lab, "late", [b"id"], settle_s=0) == [b"id yes"]
    (warning,) = capsys.readouterr().err.split("warning: ")[1:]
    assert "app-mute-east:\n  no database" in warning
