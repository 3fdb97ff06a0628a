"""The commands that the help and the manual show, and a user who types them in order."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

from testbed.cli.tasks import TASKS
from testbed.lab import open_lab, state

ROOT = Path(__file__).parents[1]
# The first has a test of its own, and the second repeats the help.
PAGES = [p for p in sorted(ROOT.glob("docs/*.md")) if p.stem not in ("tutorial", "commands")]
ON_A_LAB = {"status", "exec", "logs", "capture", "fail", "heal", "repair", "down", "drain"}
LABS = {"redundancy": "survival", "Break it and bring it back": "spare-host"}
"""The scenario of the lab that a page takes for granted, if it is not the clinic."""
BEFORE = {
    "heal east": ["fail east"],
    "repair": ["fail east --kind crash"],
    "plot results/fig8 results/fig8-2": ["run examples/fig8.yaml --out results/fig8-2"],
}
"""What a command takes for granted, by its first words."""
EXIT_CODES = {"forbidden.plant": 9, "+tcp robot.plant": 9, "run examples/policies.yaml": 3}
"""The pages show that dig gets no reply to these, and that the policy `core` misses."""


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.M | re.S)
    return [text for language, text in found if language in languages]


def _commands(page):
    text = "".join(blocks(page, "sh", "console", "")).replace("\\\n", " ")
    return re.findall(r"^(?:\$ )?(?:sudo )?testbed (.*?)(?: +#.*)?$", text, re.M)


SESSIONS = {
    task: [each for some in verbs.values() for each in some] for task, verbs in TASKS.items()
}
SESSIONS |= {page.stem: commands for page in PAGES if (commands := _commands(page))}


def needs_of(command):
    """`machines`, `docker`, `lab`, `minutes` or `nothing`."""
    verb = command.split()[0]
    if "--inventory" in command and verb != "validate":
        return "machines"
    if verb == "images":
        return "docker"
    if verb in (*ON_A_LAB, "up", "verify", "run", "plot", "explore", "diff", "view"):
        return "lab"
    return "minutes" if verb in ("simulate", "compare", "doctor") else "nothing"


def sessions_that_need(need):
    found = {name: [c for c in each if needs_of(c) == need] for name, each in SESSIONS.items()}
    return {name: commands for name, commands in found.items() if commands}


def copy_examples(folder):
    """Pages name them with and without their folder. Fig. 8 gets one short repetition."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    short = (fig8 := folder / "examples/fig8.yaml").read_text()
    short = re.sub(r"(repetitions|duration_s): \d+", r"\1: 1", short)
    fig8.write_text(short)
    shutil.copytree(folder / "examples", folder, dirs_exist_ok=True)
    shutil.copy(folder / "clinic.yaml", folder / "site.yaml")


class Typist:
    def __init__(self, folder, session, stack=None):
        self.folder, self.stack = folder, stack
        self.usual_lab = f"up examples/{LABS.get(session, 'clinic')}.yaml"
        copy_examples(folder)

    def type(self, command):
        verb, *words = command.split()
        named = [word for word in words[:1] if word.endswith(".yaml")]
        if command == "init":
            for name in ("clinic-rates.yaml", "clinic.yaml", "fig8.yaml"):
                (self.folder / name).unlink()
        if verb == "up" or (verb in ("verify", "run", "explore") and named):
            for name in state.lab_names():
                open_lab(name).down()
        elif (verb in ON_A_LAB or verb == "verify") and not state.lab_names():
            self.type(self.usual_lab)
        for start, earlier in BEFORE.items():
            for each in earlier if f"{command} ".startswith(f"{start} ") else ():
                self.type(each)
        if self.stack and (verb in ("up", "machines") or (verb in ("verify", "run") and named)):
            command += " --runtime netns" * ("--runtime" not in command)
            command += f" --stack {self.stack}" * ("--stack" not in command)
        self._run(command)

    def _run(self, command):
        command, piped, _ = command.partition(" | ")
        line = f"exec {shlex.quote(sys.executable)} -m testbed {command}"
        environment = os.environ | {"PYTHONUNBUFFERED": "1"}
        with subprocess.Popen(
            line, shell=True, cwd=self.folder, env=environment, stdout=-1, stderr=-1
        ) as process:
            try:
                if endless := bool(piped) or "--watch" in command:
                    assert process.stdout.read(1), process.stderr.read()
                    process.send_signal(signal.SIGINT)
                said = b"".join(process.communicate()).decode(errors="replace")
            finally:
                process.kill()
        shown = [code for words, code in EXIT_CODES.items() if words in command]
        right = shown or ([0, 130] if endless else [0])
        assert process.returncode in right, f"testbed {command}\n{said}"
        for file in re.findall(r"(?:--out|--plot|--map|--junit|>) ([\w./]+)", command):
            assert (self.folder / file).exists(), f"testbed {command}\n{said}"
