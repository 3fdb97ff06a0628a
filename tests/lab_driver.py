"""Play the steps of `tests/sequences.py` in a real lab. Real signals interrupt its commands."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from testbed.lab import faults
from testbed.lab.health import node_states
from tests.labs import cli, ping, until
from tests.traffic import site_of

_SIGNALS = {"ctrl-c": signal.SIGINT, "kill": signal.SIGKILL}


class LabDriver:
    def __init__(self, lab):
        self._lab = lab
        self.interruptions = 0

    def plan(self):
        self._lab.reload()
        return self._lab.plan

    def standing(self):
        return faults.standing_faults(self._lab)

    def fail(self, target, impairment):
        faults.fail(self._lab, target, impairment)

    def kill_program(self, node):
        with site_of(self._lab) as site:
            if pid := site.program(node):
                with suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
                until(lambda: site.program(node) != pid)

    def heal(self, target=None, ending=None, when=0):
        if not ending:
            return faults.heal(self._lab, target)
        return self.interrupt(["heal", *filter(None, [target])], ending, self._changes(), when)

    def repair(self, ending, when):
        if ending:
            self.interrupt(["repair"], ending, self._changes(), 1.5 * when)
        else:
            assert "Traceback" not in cli("repair", "--name", self._lab.name).stderr

    def verify(self, ending, when):
        self.interrupt(["verify"], ending, _is_crashing, 8 * when)

    def _changes(self):
        """Tells when a command has begun to change the lab, however long it took to load."""
        project = Path(self._lab.state.machines[0].folder)

        def stamps():
            return [folder.stat().st_mtime_ns for folder in (project.parent, project / "control")]

        before = stamps()
        return lambda _: stamps() != before

    def interrupt(self, words, ending, has_begun, after_s):
        """Signal the command's process group, as a terminal does, unless it ends before that."""
        command = [sys.executable, "-m", "testbed", *words, "--name", self._lab.name]
        with tempfile.TemporaryDirectory() as folder, (Path(folder) / "said").open("w+") as said:
            running = subprocess.Popen(
                command, cwd=folder, stdout=said, stderr=said, start_new_session=True
            )
            running.said = Path(said.name)
            try:
                while running.poll() is None and not has_begun(running):
                    time.sleep(0.005)
                with suppress(subprocess.TimeoutExpired):
                    running.wait(after_s)
                if running.poll() is None:
                    os.killpg(running.pid, _SIGNALS[ending])
                    self.interruptions += 1
                running.wait(150)
            finally:
                running.kill()
            assert "Traceback" not in running.said.read_text()

    def flaws(self):
        """Each path must answer an echo, and each request the system's own ping."""
        lab, plan = self._lab, self.plan()
        with site_of(lab) as site:
            is_settled = site.plan == plan and not (lab.state.pending or lab.state.switching)
        return [
            *([] if is_settled else ["a repair is unfinished"]),
            *(f"{name} is {now}" for name, now in node_states(lab).items() if now != "running"),
            *(f"{path.upf} is silent" for path in lab.silent_paths(timeout_s=2)),
            *(
                f"{service.request} gets no answer"
                for number, service in enumerate(plan.services)
                if not ping(lab, count=5, service=number)[0]
            ),
        ]


def _is_crashing(running):
    return "crashing and healing" in running.said.read_text()
