"""The architecture page's two walk-throughs, done to a copy of the source."""

import json
import re
import shutil
from pathlib import Path

import pytest

from measurements.results import open_results
from tests.labs import assert_measured, cli, require

ROOT = Path(__file__).parents[1]


@pytest.mark.lab
def test_a_fault_kind_and_a_role_are_each_one_file_and_one_registration(home, tmp_path):
    require("netns", "builtin")
    copy = tmp_path / "source"
    for folder in ("testbed", "compose", "examples"):
        shutil.copytree(ROOT / folder, copy / folder)
    page = (ROOT / "docs/architecture.md").read_text()
    steps = re.findall(r"`(testbed/\S+\.py)`:\n\n```(python|diff)\n(.*?)```", page, re.DOTALL)
    assert [language for _, language, _ in steps] == ["python", "diff"] * 2
    for name, language, text in steps:
        if language == "python":
            assert not (copy / name).exists()
            (copy / name).write_text(text)
        else:
            old, *new = (line[1:] for line in text.splitlines())
            source = (copy / name).read_text()
            assert old in source
            (copy / name).write_text(source.replace(old, "\n".join(new)))

    def run(*arguments):
        done = cli(*arguments, cwd=copy)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def paths():
        (service,) = json.loads(run("status", "--json"))["services"]
        return {path["host"]: path["state"] for path in service["paths"]}

    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(copy))
        run("up", "--runtime", "netns", "--stack", "builtin")
        try:
            assert "Serving HTTP" in run("logs", "web")
            run("fail", "east", "--kind", "n6")
            assert paths() == {"east": "down", "west": "up"}
            run("heal")
            assert paths() == {"east": "up", "west": "up"}
        finally:
            run("down")
        (copy / "n6.yaml").write_text(
            "scenario: examples/clinic.yaml\nreplicas: [1]\n"
            "fault: {kind: n6, scale: 40, slot_ms: 10}\nprobe: {rate_hz: 200, duration_s: 3}\n"
        )
        where = ("--runtime", "netns", "--stack", "builtin", "--out", tmp_path / "out")
        done = cli("run", "n6.yaml", "--json", *where, cwd=copy)
        assert_measured(done, tmp_path / "out", exit_code=3)
        [verdict] = json.loads(done.stdout)["verdicts"]
        assert (verdict["verdict"], verdict["unexplained"]) == ("missed", 0)
        assert open_results(tmp_path / "out").summary["pdr_theory"][0] == pytest.approx(0.8)
