"""The wheels for other machines, as far as no machine is needed."""

import base64
import csv
import hashlib
import io
import tarfile
import zipfile

import pytest
from packaging.utils import parse_wheel_filename

from testbed.errors import TestbedError
from testbed.remote.inventory import InventoryHost
from testbed.remote.ssh import Login
from testbed.remote.survey import Survey
from testbed.remote.wheelhouse import Wheelhouse, own_release

ARM = Survey.model_construct(
    architecture="aarch64",
    glibc="2.39",
    python="/usr/bin/python3.12",
    python_version="3.12",
    extension_suffix=".cpython-312-aarch64-linux-gnu.so",
    releases=frozenset(),
)


@pytest.fixture
def wheelhouse(tmp_path):
    return Wheelhouse(InventoryHost("pi", None, frozenset(), ()), ARM, tmp_path / "cache")


def test_offline_nothing_is_downloaded_for_another_python(wheelhouse):
    said = r"machine pi: cannot download wheels for Python 3\.12 on aarch64: --offline forbids"
    with pytest.raises(TestbedError, match=said):
        wheelhouse.archives(offline=True)


def test_another_python_gets_a_sound_wheel_with_the_c_parts_as_source(wheelhouse, monkeypatch):
    monkeypatch.setattr(wheelhouse, "_fetch", lambda folder, offline: None)
    assert wheelhouse.release.startswith(own_release())
    with tarfile.open(wheelhouse.archives(offline=False)[1]) as tar:
        (member,) = (each for each in tar if each.isfile())
        wheel = zipfile.ZipFile(io.BytesIO(tar.extractfile(member).read()))
    name, version, _, tags = parse_wheel_filename(member.name.removeprefix("wheelhouse/"))
    assert (name, [str(tag) for tag in tags]) == ("upf-testbed", ["py3-none-any"])
    suffixes = {file.rpartition(".")[2] for file in wheel.namelist()}
    assert {"py", "c", "h"} <= suffixes and not {"so", "pyc", "pth"} & suffixes
    record = wheel.read(f"upf_testbed-{version}.dist-info/RECORD").decode().splitlines()
    rows = list(csv.reader(record))
    assert sorted(row[0] for row in rows) == sorted(wheel.namelist())
    for file, checksum, _ in (row for row in rows if row[1]):
        found = base64.urlsafe_b64decode(checksum.removeprefix("sha256=") + "=")
        assert found == hashlib.sha256(wheel.read(file)).digest()


def test_a_stored_login_can_be_given_to_ansible_again():
    login = Login.of(Login("far", port=2222, user="lab", arguments=("-J", "gate")).command())
    assert (login.host, login.program) == ("far", "ssh")
    assert {"-oPort=2222", "-oUser=lab", "-J", "gate"} <= set(login.arguments)
    assert not {"-p", "-l", "--"} & set(login.arguments)
    assert Login.of(InventoryHost("here", None, frozenset(), ()).shell()) is None
