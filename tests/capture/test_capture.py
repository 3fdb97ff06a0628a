"""What `testbed capture` writes, as tshark reads it."""

import json
import shutil
import signal
import subprocess
import sys
from collections import defaultdict
from contextlib import closing, contextmanager

import pytest

from testbed.agent.program import NodeProgram
from testbed.lab.faults import fail, heal
from testbed.plan.faults import Impairment
from tests.labs import cli, run_in, unavailable
from tests.traffic import site_of

pytestmark = pytest.mark.lab


def tshark(file, shown, *fields, options=()):
    if shutil.which("tshark") is None:
        unavailable("tshark is not installed", "netns")
    columns = [part for field in fields for part in ("-e", field)]
    command = ["tshark", "-n", *options, "-r", file, "-Y", shown, "-T", "fields", *columns]
    said = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return [line.split("\t") for line in said.splitlines()]


@contextmanager
def capturing(lab, file, *interfaces):
    """Ends as with Ctrl-C. What each command printed is then in the yielded list."""
    found, running = [], []
    for interface in interfaces:
        arguments = [interface, "--out", f"{file}.{interface}", "--json", "--name", lab.name]
        running.append(
            subprocess.Popen(
                [sys.executable, "-m", "testbed", "capture", *arguments],
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                text=True,
            )
        )
    try:
        for process in running:
            assert any("capturing" in line for line in process.stderr)
        yield found
    finally:
        for process in running:
            process.send_signal(signal.SIGTERM)
        said = [process.communicate() for process in running]
    assert [process.returncode for process in running] == [0] * len(running), said
    found += [json.loads(out) for out, _ in said]


def ping_exactly(lab, count, paths):
    """Then one more ping on each of `paths` alone, whose reply comes behind all the copies."""
    run_in(lab, "ue-arm", "ping", "-c", count, "-i", 0.01, lab.plan.services[0].address)
    for path in paths:
        assert run_in(lab, "ue-arm", "ping", "-c", 1, path.dn_address).returncode == 0


@pytest.mark.parametrize("which", ["builtin_lab", "real_lab"])
def test_each_packet_is_in_two_tunnels_to_two_upfs(request, which, tmp_path):
    lab = request.getfixturevalue(which)
    with capturing(lab, tmp_path / "x", "n3", "n6") as found:
        ping_exactly(lab, 20, lab.plan.paths)
    upfs = {str(upf.ports["n3"]): upf.name for upf in lab.plan.with_role("upf")}
    fields = ("icmp.type", "icmp.seq", "ip.src", "ip.dst", "gtp.teid")
    seen = defaultdict(list)
    for kind, seq, sources, targets, teid in tshark(tmp_path / "x.n3", "gtp && vxlan", *fields):
        direction, ends = ("uplink", targets) if kind == "8" else ("downlink", sources)
        seen[direction, seq].append((direction, upfs[ends.split(",")[0]], int(teid, 16)))
    assert len(seen) == 40
    for copies in seen.values():
        assert sorted(upf for _, upf, _ in copies) == sorted(upfs.values())

    n3, n6 = found
    counted = {(t["direction"], t["upf"], t["teid"]) for t in n3["tunnels"]}
    assert counted == {copy for copies in seen.values() for copy in copies}
    for summary in (n3, n6):
        assert [tunnel["copies"] for tunnel in summary["tunnels"]] == [20] * 4
        assert sum(tunnel["other_packets"] for tunnel in summary["tunnels"]) == 4
        assert [link["packets_by_copies"] for link in summary["links"]] == [{"2": 20}] * 2
    assert len(tshark(tmp_path / "x.n6", "vxlan && icmp && !gtp", "frame.number")) == 80


def test_a_failed_upf_shows_as_single_copies(builtin_lab, tmp_path):
    fail(builtin_lab, "east")
    with capturing(builtin_lab, tmp_path / "x", "n3") as found:
        ping_exactly(builtin_lab, 10, builtin_lab.plan.paths[1:])
    heal(builtin_lab)
    counts = {link["direction"]: link["packets_by_copies"] for link in found[0]["links"]}
    assert counts == {"uplink": {"2": 10}, "downlink": {"1": 10}}


def test_n2_and_n4_show_the_signalling(real_lab, tmp_path):
    with capturing(real_lab, tmp_path / "x", "n2", "n4"):
        fail(real_lab, "east", Impairment(kind="crash"))
        heal(real_lab)
        restart(real_lab, "ue-arm")
    procedures = {code for (code,) in tshark(tmp_path / "x.n2", "ngap", "ngap.procedureCode")}
    assert {"15", "29"} <= procedures  # initial UE message, PDU session resource setup
    messages = {kind for (kind,) in tshark(tmp_path / "x.n4", "pfcp", "pfcp.msg_type")}
    assert {"5", "50"} <= messages  # association setup, session establishment


def restart(lab, node):
    with site_of(lab) as site, closing(NodeProgram(site, lab.plan.node(node))) as process:
        process.restart()
    lab.await_paths()


def test_it_stops_by_itself_and_spares_an_existing_file(builtin_lab, tmp_path):
    file = tmp_path / "n3.pcap"
    arguments = ("capture", "--seconds", 0.1, "--name", builtin_lab.name)
    first = cli(*arguments, cwd=tmp_path)
    assert (first.returncode, first.stdout) == (0, "0 frames of N3 in n3.pcap\n")
    file.write_text("mine")
    second = cli(*arguments, cwd=tmp_path)
    assert (second.returncode, file.read_text()) == (2, "mine")
    assert "--force" in second.stderr


def test_the_builtin_stack_has_no_control_plane_to_capture(builtin_lab, tmp_path):
    refused = cli("capture", "N4", "--name", builtin_lab.name, cwd=tmp_path)
    assert refused.returncode == 2
    assert "--stack open5gs" in refused.stderr
    assert not list(tmp_path.iterdir())
