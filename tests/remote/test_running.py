"""One lab on four machines, used through the command line."""

import json
import re
import socket
import time
from importlib import metadata

import pytest

from testbed.agent.deployment import claimed_overlay
from testbed.agent.network.relay import header
from testbed.experiment.lab_network import keep_lab_awake
from testbed.lab import open_lab
from testbed.lab.clocks import measure_clocks
from testbed.lab.faults import fail, heal
from testbed.lab.player import Player
from testbed.plan.faults import Event, Impairment
from tests.faults.trains import assert_down
from tests.labs import cli, ping, run_in, scenario_of, until
from tests.remote.rack import CONTROLLER_ADDRESS
from tests.remote.steps import BUILTIN, leftovers, path_states, status_of, succeed

pytestmark = pytest.mark.lab

NAME = "spread"
DELAY_MS = 20
BOTH_UP = {"east": "up", "west": "up"}


@pytest.fixture(scope="module")
def up(rack, inventory, tmp_path_factory):
    spare = {"name": "spare", "failure": {"machine": 0.01}, "delay_ms": DELAY_MS + 1}
    scenario = scenario_of(["east", {"name": "west", "delay_ms": DELAY_MS}, spare], name=NAME)
    file = tmp_path_factory.mktemp("spread") / "scenario.yaml"
    file.write_text(scenario.model_dump_json(exclude_unset=True))
    return "up", file, "--inventory", inventory, *BUILTIN


@pytest.fixture(scope="module")
def lab(rack, up):
    before = {name: server.network() for name, server in rack.servers.items()}
    said = succeed(*up).stderr
    assert all(f"{name}: create and cable the nodes: done" in said for name in before)
    assert {name: server.network() for name, server in rack.servers.items()} == before
    with open_lab(NAME) as lab:
        yield lab
    succeed("down", "--name", NAME)
    assert not leftovers(rack)


def test_each_node_runs_on_its_machine(rack, lab):
    status = status_of(NAME)
    assert path_states(status) == BOTH_UP
    machines = {node["name"]: node["machine"] for node in status["nodes"]}
    expected = {"dn": "hub", "ue-arm": "cell", "upf-arm-east": "east", "upf-arm-west": "west"}
    assert machines.items() >= expected.items()
    assert succeed("exec", "--name", NAME, "upf-arm-west", "--", "hostname").stdout == "west\n"
    assert cli("exec", "--name", NAME, "dn", "--", "sh", "-c", "exit 7").returncode == 7
    assert "forwarding" in succeed("logs", "--name", NAME, "upf-arm-east").stdout


def test_the_largest_packets_cross_whole_and_once(rack, lab):
    def fragmented():
        return [server.sh("nstat -asz IpFragOKs") for server in rack.servers.values()]

    before = fragmented()
    assert ping(lab, "-M", "do", "-s", 1350 - 28, "-w", 60) == (20, 0)
    assert fragmented() == before


def test_a_remote_hosts_delay_counts_both_ways(lab):
    def least_ms(path):
        said = run_in(lab, "ue-arm", "ping", "-c", 10, "-i", 0.05, path.dn_address).stdout
        return float(re.search(r"= ([\d.]+)/", said)[1])

    delays_ms = {path.host: least_ms(path) for path in lab.plan.paths}
    # A busy machine can only add to a delay. benchmarks/machines.py checks that it adds little.
    assert delays_ms["west"] >= 2 * DELAY_MS and delays_ms["east"] < delays_ms["west"]


def test_a_second_up_changes_nothing(rack, lab, up):
    def snapshot():
        files = "find /opt/upf-testbed /var/lib/upf-testbed -type f -not -name '*.pyc' -ls"
        return [(s.sh(files), s.network(), s.processes()) for s in rack.servers.values()]

    lab.close()
    before = snapshot()
    assert "already up" in succeed(*up).stderr
    assert snapshot() == before


def test_only_ssh_and_the_overlay_listen_and_only_peers_are_heard(rack, lab):
    overlay, west = lab.agent_of("dn").call(claimed_overlay), rack["west"]
    listening = {line.split()[4] for line in west.sh("ss -Hltun").splitlines()}
    assert listening == {"0.0.0.0:22", "[::]:22", f"{west.address}:{overlay.port}"}

    marker = bytes.fromhex("ffffffffffff 02000000beef 88b5") + bytes(46)

    def is_heard_from(server):
        with server.entered(), socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.sendto(header(overlay.vni("n3")) + marker, (west.address, overlay.port))
            sender.sendto(header(overlay.echo_vni), (west.address, overlay.port))
            sender.settimeout(30 if server is rack["cell"] else 0.5)
            try:
                answered = bool(sender.recv(8))
            except TimeoutError:
                answered = False
        return answered, "be:ef" in run_in(lab, "switch-west", "bridge", "fdb").stdout

    assert CONTROLLER_ADDRESS not in overlay.addresses.values()
    assert is_heard_from(rack) == (False, False)
    assert is_heard_from(rack["cell"]) == (True, True)


def test_machines_that_share_a_kernel_are_found_to_share_its_clock(rack, lab):
    clocks = measure_clocks(lab)
    assert clocks.keys() == rack.servers.keys()
    assert all(0 <= abs(clock.offset_ns) <= clock.uncertainty_ns for clock in clocks.values())


def test_machines_that_share_cores_are_kept_awake_by_one_of_them(rack, lab):
    def spinning():
        listing = "grep -lsa 'while kill -[0]' /proc/[0-9]*/cmdline"
        return [name for name, server in rack.servers.items() if server.sh(listing, check=False)]

    kept = keep_lab_awake(lab)
    until(lambda: not kept or spinning())  # a loop's command line shows once it has had a CPU
    assert (sorted(kept), len(spinning())) in ((sorted(rack.servers), 1), ([], 0))
    lab.close()
    assert not spinning()


def test_every_operation_can_be_imported_on_a_machine(rack, lab):
    machine = lab.machine_of("dn")
    packages = next(rack["hub"].path(machine.python).parents[1].glob("lib/*/site-packages"))
    modules = [
        ".".join(file.relative_to(packages).with_suffix("").parts)
        for file in packages.glob("testbed/**/*.py")
        if re.search(r"^@(protocol\.)?operation", file.read_text(), re.MULTILINE)
    ]
    assert "testbed.agent.network.wiring" in modules
    rack["hub"].sh(f"{machine.python} -P -c 'import {', '.join(modules)}'")


def test_pip_installed_the_agent_with_its_real_metadata(rack, lab):
    packages = next(rack["hub"].path(lab.machine_of("dn").python).parents[1].glob("lib/*/site-*"))
    there = {package.name: package for package in metadata.distributions(path=[str(packages)])}
    assert {"upf-testbed", "pydantic", "pyroute2"} <= there.keys()
    assert not {"ansible-core", "pandas", "matplotlib"} & there.keys()
    for name, package in there.items():
        assert package.read_text("INSTALLER") == "pip\n"
        assert package.metadata["Summary"] == metadata.metadata(name)["Summary"]
        assert package.version == metadata.version(name)


def test_a_machine_with_another_releases_agent_gets_this_one(rack, lab):
    lab.close()
    ours, other = lab.state.machines, "/opt/upf-testbed/releases/0123456789ab"
    rack[ours[-1].name].sh(f"{ours[-1].python} -m venv --without-pip {other}")  # without an agent
    changed = {"python": f"{other}/bin/python"}
    with lab.changing():
        lab.update(machines=(*ours[:-1], ours[-1].model_copy(update=changed)))
    assert {node["state"] for node in status_of(NAME)["nodes"]} == {"running"}
    with lab.changing():
        assert lab.state.machines == ours


def test_collect_fetches_each_machines_logs_and_no_config(lab, inventory, tmp_path):
    succeed("machines", "collect", "--inventory", inventory, "--name", NAME, "--out", tmp_path)
    files = {str(file.relative_to(tmp_path)) for file in tmp_path.rglob("*") if file.is_file()}
    assert files == {f"{node.machine}/logs/{node.name}.log" for node in lab.plan.nodes}
    assert "forwarding" in (tmp_path / "west/logs/upf-arm-west.log").read_text()


def test_a_machine_that_loses_its_controller_undoes_its_faults(rack, lab):
    lab.close()
    west, idle = rack["west"], rack["west"].processes()
    events = [Event(at, "west", Impairment(), state) for at, state in ((0, "down"), (10**12, "up"))]
    with Player(lab) as player:
        player.prepare(events)
        player.start(time.time_ns())
        until(lambda: [path.host for path in lab.silent_paths()] == ["west"])
        with west.cut_off():
            until(lambda: west.processes() == idle)
        lab.await_paths(timeout_s=30)


@pytest.mark.parametrize(
    "impairment",
    [
        *(Impairment(kind=kind) for kind in ("crash", "freeze", "link")),
        Impairment(kind="loss", loss=1),
        Impairment(kind="delay", delay_ms=5000),
    ],
    ids=str,
)
def test_each_kind_of_fault_hits_only_its_machine(lab, impairment):
    fail(lab, "west", impairment)
    assert_down(lab, "upf-arm-west")
    heal(lab)
    assert_down(lab)


def test_fail_repair_and_heal(lab):
    succeed("fail", "--name", NAME, "west")
    assert path_states(status_of(NAME)) == {"east": "up", "west": "down"}
    succeed("repair", "--name", NAME)
    succeed("heal", "--name", NAME)
    status = status_of(NAME)
    assert path_states(status) == BOTH_UP | {"spare": "up"}, json.dumps(status)
    assert {"name": "upf-arm-spare", "machine": "east"}.items() <= status["nodes"][-1].items()
