"""Old programs, failing pulls, few open files and AppArmor, as other people's machines have."""

import json
import re
import shutil
import socketserver
import threading
from http.server import BaseHTTPRequestHandler

import pytest
import yaml

from testbed.agent import apparmor
from testbed.agent.runtimes import compose
from testbed.agent.runtimes.engine import engine
from testbed.agent.runtimes.project import project_files
from testbed.deploy.choice import Choice, choose
from testbed.deploy.images import sources
from testbed.errors import TestbedError
from testbed.lab.start import default_placement
from testbed.plan import LOCAL, build_plan
from testbed.plan.platform import Setup
from testbed.roles.open5gs import OPEN5GS
from tests.labs import scenario_of


class MockEngine(BaseHTTPRequestHandler):
    """Has no image, and answers a pull with the server's `steps`."""

    def do_GET(self):
        known = self.path.endswith("/version")
        body = {"ApiVersion": "1.43"} if known else {"message": "No such image"}
        if "/images/json" in self.path:
            known, body = True, []
        self.answer(200 if known else 404, [body])

    def do_POST(self):
        self.answer(200, self.server.steps)

    def answer(self, status, parts):
        lines = [json.dumps(part).encode() + b"\r\n" for part in parts]
        self.wfile.write(b"HTTP/1.1 %d -\r\nTransfer-Encoding: chunked\r\n" % status)
        self.wfile.write(b"Connection: close\r\n\r\n")
        self.wfile.write(b"".join(b"%x\r\n%s\r\n" % (len(line), line) for line in [*lines, b""]))


@pytest.fixture
def mock_engine(tmp_path, monkeypatch):
    monkeypatch.setenv("DOCKER_HOST", f"unix://{tmp_path}/s")
    monkeypatch.setenv("DOCKER_CONFIG", str(tmp_path))
    (tmp_path / "config.json").write_text("{}")
    with socketserver.UnixStreamServer(str(tmp_path / "s"), MockEngine) as server:
        server.steps = []
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.shutdown()


def failed_pull():
    with pytest.raises(TestbedError) as caught, engine() as client:
        sources.pull(client, "example.invalid/part:1")
    return str(caught.value)


def test_a_pull_that_fails_half_way_gives_the_engines_reason(mock_engine):
    mock_engine.steps = [{"status": "Downloading"}, {"error": "write: no space left on device"}]
    assert failed_pull().endswith("could not be pulled (write: no space left on device)")


def test_a_broken_credential_helper_is_named(mock_engine, tmp_path):
    (tmp_path / "config.json").write_text('{"credsStore": "absent"}')
    assert re.search("docker-credential-absent.*`credsStore`", failed_pull())


@pytest.mark.lab
def test_up_refuses_old_programs_and_warns_of_an_open5gs_before_2_7_5(root, installed, capsys):
    def chosen(stack):
        return choose(Choice("netns", stack)).stack, capsys.readouterr().err

    assert "warning" not in chosen("open5gs")[1]
    for name in OPEN5GS.executables:
        installed(name, "echo Open5GS v2.7.2")
    stack, said = chosen("open5gs")
    assert stack == "open5gs" and re.search(r"warning: Open5GS 2\.7\.2.*2\.7\.5 or later", said)
    installed("nr-ue", "echo v3.2.6")
    with pytest.raises(TestbedError, match=r"UERANSIM .*3\.2\.6.*too old"):
        chosen("open5gs")
    stack, said = chosen("auto")
    assert stack == "builtin" and "too old" in said


def test_an_old_build_is_not_packed_and_an_old_tag_not_used(mock_engine, installed, monkeypatch):
    installed("nr-ue", "echo v3.2.6")
    with engine() as client:
        with pytest.raises(TestbedError, match="too old"):
            sources.pack(client, "ueransim")
        monkeypatch.setenv("TESTBED_UERANSIM_IMAGE", "gradiant/ueransim:3.2.6")
        with pytest.raises(TestbedError, match="too old"):
            sources.provide(client, "ueransim", offline=True)


@pytest.mark.lab
def test_a_lab_outgrows_the_limit_on_open_files_and_the_hint_has_its_name(root, cli, tmp_path):
    scenario = scenario_of(requests=[f"r{number}" for number in range(8)])
    (tmp_path / "many.json").write_text(scenario.model_dump_json(exclude_unset=True))
    limited = (shutil.which("prlimit"), "--nofile=32:4096")
    done = cli("up", "many.json", "--runtime", "netns", "--stack", "builtin", under=limited)
    assert done.returncode == 0, done.stderr
    hint = re.search("Next: testbed (.*)", done.stderr)[1].split()
    assert hint[-1] == "r0" and cli(*hint[:-1], "-i", "0.01", "r0", under=limited).returncode == 0


@pytest.mark.parametrize(
    ("label", "options"),
    [("unconfined\n", []), ("vscode (unconfined)\n", ["apparmor:unconfined"])],
)
def test_containers_take_signals_from_a_terminal_with_a_profile(
    label, options, tmp_path, monkeypatch
):
    (tmp_path / "label").write_text(label)
    monkeypatch.setattr(apparmor, "_LABEL", tmp_path / "label")
    scenario = scenario_of(requests=[{"name": "arm", "app": "echo"}])
    plan = build_plan(scenario, default_placement(scenario), ())
    setup = Setup(runtime="compose", stack="builtin", images={"base": "base"})
    written = project_files(plan, setup, LOCAL, "token")[compose._COMPOSE_FILE]
    services = yaml.safe_load(written)["services"]
    assert services["gnb"].get("security_opt", []) == options
    assert services["app-arm-east"]["security_opt"] == ["no-new-privileges:true", *options]
    assert ("vscode" in apparmor.advice()) == bool(options)
