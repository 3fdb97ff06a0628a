"""Run one of the playbooks through ansible-runner, and show how far each machine is."""

import json
import os
import re
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from testbed.assets import asset_folder
from testbed.errors import TestbedError
from testbed.notices import notice

Order = dict[str, Any]
"""What a playbook is to do. Under `machines` it has an entry for each machine that takes part."""

YAML_SUFFIXES = (".yml", ".yaml", ".json")

_MOST_FORKS = 32
_CHECK_CANCELLED_S = 0.1
_ENVIRONMENT = {
    "ANSIBLE_INVENTORY_ANY_UNPARSED_IS_FAILED": "1",
    "ANSIBLE_NOCOLOR": "1",
    "ANSIBLE_NOCOWS": "1",
    "ANSIBLE_DEPRECATION_WARNINGS": "0",
    "LC_ALL": "C.UTF-8",  # Ansible refuses a locale that is not installed, or is not UTF-8
}


@dataclass
class PlaybookResult:
    problems: dict[str, str] = field(default_factory=dict)
    """By machine."""
    messages: list[Any] = field(default_factory=list)
    """What `debug` tasks said."""
    skipped: list[str] = field(default_factory=list)
    """Ansible's warnings about the parts of the inventory that it left out."""
    error: str = ""
    """Why Ansible itself stopped, if it did."""


def run_playbook(
    playbook: str,
    inventory: Path,
    order: Order | None = None,
    control_path: str = "",
    static: bool = False,
) -> PlaybookResult:
    """With `static`, no inventory script or plug-in is run, since those ask other machines."""
    try:
        import ansible_runner
    except ModuleNotFoundError as error:
        raise TestbedError(
            "a lab on several machines needs Ansible, which a plain install leaves out. Add it "
            f"with: {sys.executable} -m pip install ansible-core ansible-runner"
        ) from error

    outcome, printed, cancelled = PlaybookResult(), [], threading.Event()
    machines = list(order["machines"]) if order else []

    def on_event(event: Mapping[str, Any]) -> bool:
        printed.append(event.get("stdout", ""))
        _note(event["event"], event.get("event_data", {}), outcome, show)
        return False  # so it is not stored

    def on_status(status: Mapping[str, Any], runner_config: Any) -> None:
        if status["status"] == "running":  # by now it has written the whole environment there
            Path(runner_config.artifact_dir, "command").unlink()

    with tempfile.TemporaryDirectory(prefix="testbed-") as private, _progress(machines) as show:
        order_file = Path(private, "order.json")
        order_file.write_text(json.dumps(order))
        # Through a lookup, since Ansible would take braces in a name for a template.
        lookup = f"{{{{ lookup('ansible.builtin.file', {str(order_file)!r}) | from_json }}}}"
        runner = ansible_runner.interface.init_runner(
            private_data_dir=private,
            project_dir=str(Path.cwd()),  # where ansible.cfg is, and relative paths start
            playbook=str(asset_folder("playbooks") / playbook),
            inventory=[str(inventory.absolute())],
            limit=",".join(machines) or None,
            skip_tags="controller",
            forks=max(1, min(len(machines), _MOST_FORKS)),
            extravars={"testbed_order": lookup},
            envvars={
                **_ENVIRONMENT,
                **({"ANSIBLE_INVENTORY_ENABLED": "yaml,ini"} if static else {}),
                # Ansible is installed beside this Python, whose folder need not be on PATH.
                "PATH": f"{Path(sys.executable).parent}:{os.environ.get('PATH', os.defpath)}",
                "ANSIBLE_SSH_CONTROL_PATH": control_path.replace("%", "%%"),
            },
            settings={"pexpect_timeout": _CHECK_CANCELLED_S, "suppress_output_file": True},
            suppress_env_files=True,
            quiet=True,
            event_handler=on_event,
            status_handler=on_status,
            cancel_callback=cancelled.is_set,
        )
        # In a thread, so that Ctrl-C arrives here, and Ansible is ended before anything is undone.
        with ThreadPoolExecutor(1) as pool:
            try:
                _, status = pool.submit(runner.run).result()
            finally:
                cancelled.set()
    said = "\n".join(printed)
    outcome.skipped = re.findall(r"^\[WARNING\]: (Skipping .*\S)", said, re.MULTILINE)
    if status:
        outcome.error = _complaint(said, inventory) or f"it ended with status {status}"
    return outcome


def _note(
    kind: str,
    data: Mapping[str, Any],
    outcome: PlaybookResult,
    show: Callable[[str, str, bool], None],
) -> None:
    machine, result = data.get("host", ""), data.get("res") or {}
    task = data.get("task", "")
    task = task[:1].lower() + task[1:]
    if kind == "runner_on_start":
        show(machine, task, False)
    elif kind == "runner_on_ok" and result.get("changed"):
        show(machine, task, True)
    elif kind == "runner_on_ok" and data["task_action"].endswith("debug"):
        outcome.messages.append(result["msg"])
    elif kind in ("runner_on_failed", "runner_on_unreachable"):
        failed = next((item for item in result.get("results", ()) if item.get("failed")), result)
        said = str(failed.get("stderr") or failed.get("msg") or "no reason given").strip()
        outcome.problems[machine] = f"could not {task}: " + "\n    ".join(said.splitlines()[-14:])


def _complaint(printed: str, inventory: Path) -> str:
    """What tells most of all that Ansible says as it gives up. It tries each parser on a file."""
    parser = "yaml" if inventory.suffix in YAML_SUFFIXES else "ini"
    if parsing := re.search(rf"with '?{parser}'? plugin: (?:Failed to parse \w+: )?(.+)", printed):
        line = re.search(r"^Origin: .*:(\d+):\d+", printed, re.MULTILINE)
        return (f"line {line[1]}: " if line else "") + parsing[1].strip()
    errors = re.findall(r"^(?:\[ERROR\]:|ERROR!|ERROR:) (.+)", printed, re.MULTILINE)
    return str(errors[-1].strip()) if errors else printed.strip().rpartition("\n")[2]


@contextmanager
def _progress(machines: list[str]) -> Iterator[Callable[[str, str, bool], None]]:
    """On a terminal, a live row for each machine. Elsewhere, a line for each step that is done."""
    if not (machines and sys.stderr.isatty()):
        yield lambda machine, task, done: notice(f"{machine}: {task}: done") if done else None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn

    columns = SpinnerColumn(), TextColumn("{task.description}", markup=False)
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        rows = {machine: progress.add_task(machine) for machine in machines}

        def show(machine: str, task: str, done: bool) -> None:
            progress.update(rows[machine], description=f"{machine}: {task}{': done' * done}")

        yield show
