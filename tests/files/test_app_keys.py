"""A request's `app`, as users write it."""

import pytest

from testbed.errors import InputError
from tests.files.test_redundancy_keys import NEEDS, read
from tests.labs import cli

UDP = "command: serve, port: 53, reply_id: {bytes: 2}"


def app_of(folder, app, keys=""):
    return read(folder, f"[{{name: a, {NEEDS}, {keys} app: {app}}}]").requests[0].app


@pytest.mark.parametrize(
    ("probe", "payload"),
    [
        ('{send: "hi\\n"}', b"hi\n"),
        ("{send_hex: '0x00 0xFF'}", b"\0\xff"),
        ("{send_hex: '00:ff'}", b"\0\xff"),
        ("{send_hex: 0010}", b"\0\x10"),
        ("{send: 007}", b"007"),
    ],
)
def test_a_payload_is_read_as_written(tmp_path, probe, payload):
    assert app_of(tmp_path, f"{{{UDP}, probe: {probe}}}").probe.payload == payload


@pytest.mark.parametrize(
    ("app", "said"),
    [
        ("{command: nginx, port: 80, protocol: tcp}", "TCP app cannot.*`standby`"),
        ("{command: serve, port: 53}", "`reply_id` must say"),
        ("{port: 53}", "`command` or an `image`"),
        ("dnsmasq", "no built-in app"),
        (f"{{{UDP}, user: root}}", "only an `image`"),
        (f"{{{UDP}, files: ../x}}", "files"),
        (f"{{{UDP}, probe: {{get: /}}}}", "HTTP needs `protocol: tcp`"),
        (f"{{{UDP}, probe: {{get: 'http://web/'}}}}", "no path"),
        (f"{{{UDP}, probe: {{send_hex: abc}}}}", "not bytes in hex"),
        (f"{{{UDP}, probe: {{expect: x}}}}", "exactly one"),
    ],
)
def test_a_bad_app_is_refused_with_its_line(tmp_path, app, said):
    with pytest.raises(InputError, match=f"(?s)line 2.*{said}"):
        app_of(tmp_path, app)


def test_validate_lists_the_commands_and_runs_none(tmp_path):
    (tmp_path / "a.conf").write_text("x")
    command = f'[touch, "{tmp_path}/ran", "\\e[2K", --conf=a.conf]'
    app_of(tmp_path, f"{{command: {command}, port: 1}}", "redundancy: standby,")
    said = cli("validate", tmp_path / "s.yaml").stdout
    assert all(text in said for text in ("touch", "\\x1b[2K", "nobody", "'a.conf'"))
    assert not (tmp_path / "ran").exists()


def test_an_absolute_path_into_the_scenarios_folder_leads_to_the_copy(tmp_path, monkeypatch):
    for name in ("run.sh", "etc/a.conf", "env/bin/tool"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(name)
    (tmp_path / "shell").symlink_to("/bin/sh")
    monkeypatch.setenv("PATH", f"{tmp_path}/env/bin")
    kept = ["/bin/sh", *(f"{tmp_path}/{name}" for name in ("shell", "env/bin/tool", "new.log"))]
    command = [*kept, f"{tmp_path}/run.sh", f"--conf={tmp_path}/etc"]
    app = app_of(tmp_path, f"{{command: {command}, port: 1}}", "redundancy: standby,")
    assert app.command == (*kept, "/testbed/files/run.sh", "--conf=/testbed/files/etc")
    assert [file.path for file in app.carried] == ["run.sh", "etc/a.conf"]
