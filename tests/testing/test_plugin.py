"""The plug-in without a lab. tests/test_packaging.py runs it with one, from a wheel."""

import os
import subprocess
import sys

UNUSED = """
import sys, pytest

def test_nothing_else_is_loaded():
    packages = ("testbed", "placement", "measurements", "pydantic", "numpy")
    loaded = {name for name in sys.modules if name.startswith(packages)}
    assert loaded == {"testbed", "testbed.testing", "testbed.testing.plugin"}  # by -p

@pytest.mark.testbed("missing.yaml")
def test_a_missing_scenario(testbed_lab):
    pass
"""


def test_it_loads_nothing_until_it_is_used_and_explains_bad_input(tmp_path):
    (tmp_path / "test_user.py").write_text(UNUSED)
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-p", "testbed.testing.plugin", "--strict-markers"],
        cwd=tmp_path,
        env=os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"},
        capture_output=True,
        text=True,
    )
    assert "1 passed, 1 error" in done.stdout, done.stdout + done.stderr
    assert f"the lab did not start: {tmp_path / 'missing.yaml'}" in done.stdout
    assert "InputError" not in done.stdout and "During handling" not in done.stdout


OWN = """
import testbed

def test_the_projects_own_module():
    assert testbed.ANSWER == 42

def test_with_a_lab(testbed_lab):
    pass
"""


def test_a_project_may_have_a_testbed_py_of_its_own(tmp_path):
    (tmp_path / "testbed.py").write_text("ANSWER = 42\n")
    (tmp_path / "test_user.py").write_text(OWN)
    command = [sys.executable, "-m", "pytest"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert "1 passed, 1 error" in done.stdout, done.stdout + done.stderr
    assert f"{tmp_path / 'testbed.py'} hides the package" in done.stdout
