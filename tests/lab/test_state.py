"""A kill at any step of storing or forgetting a lab leaves nothing that `down` overlooks."""

import subprocess
import sys
from pathlib import Path

from testbed.lab import state
from tests.footprint import must

STORED = Path(__file__).parents[1] / "fixtures" / "lab-v1.json"

# Each child dies just before its nth call to the file system.
DYING = """
import os, sys
from pathlib import Path
from testbed.lab import state

stored = state.LabState.model_validate_json(Path(sys.argv[1]).read_bytes())
for last in range(100):
    if not os.fork():
        calls = iter(range(last))

        def count(event, _):
            if event.startswith(("open", "os.")) and next(calls, None) is None:
                os._exit(9)

        name = f"lab{last}"
        sys.addaudithook(count)
        state.save(stored.model_copy(update={"name": name}))
        for part in ("faults.json", "project/plan.json", "z"):
            state.write_atomically(state.folder_of(name) / part, "{}")
        state.forget(name)
        os._exit(0)
    if not os.wait()[1]:
        sys.exit()
sys.exit("it never got to the end")
"""


def test_a_kill_leaves_a_known_lab_or_a_husk_that_is_removed(home):
    subprocess.run([sys.executable, "-c", DYING, STORED], check=True)
    folders, known = {folder.name for folder in home.glob("labs/*")}, set(state.lab_names())
    assert known and folders > known
    state.remove_husks()
    assert {folder.name for folder in home.glob("labs/*")} == known
    for name in known:
        state.forget(name)


def test_down_removes_husks_but_not_a_lab_being_recorded_or_a_strangers_files(home):
    files = {"empty": [], "draft": [".0123abcd-lab.json"], "new": [], "notes": ["lab.json.bak"]}
    for folder, names in files.items():
        (home / "labs" / folder).mkdir(parents=True)
        for name in names:
            (home / "labs" / folder / name).touch()
    with state.locked("new"):
        must("down")
    assert {folder.name for folder in home.glob("labs/*")} == {"new", "notes"}
