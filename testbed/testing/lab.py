"""A lab as a test uses it: fail something, run a client, and look at what it printed."""

import secrets
import shlex
import subprocess
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from placement.own.source import names_a_file
from testbed.assets import asset_folder
from testbed.errors import InputError
from testbed.files.messages import shown, suggestion
from testbed.files.placements import choose_placement
from testbed.files.scenario import load_scenario
from testbed.lab import Choice, Lab, faults, start_lab
from testbed.lab.repair import RepairResult, repair
from testbed.lab.status import status
from testbed.plan import Service
from testbed.plan.faults import Impairment
from testbed.plan.kinds import kind_meant
from testbed.signals import stopping_cleanly

Command = str | Sequence[object]


class LabUnderTest:
    def __init__(self, lab: Lab) -> None:
        self.lab = lab
        """The handle of the Python API, for all that is not here."""
        self._started: list[subprocess.Popen[str]] = []

    def service(self, request: str | None = None) -> Service:
        """A request's `ue`, `dn`, `address` and `paths`. With one request, no name is needed."""
        services = {service.request: service for service in self.lab.plan.services}
        if request is None and len(services) == 1:
            (request,) = services
        if request not in services:
            cause = f"{shown(request)} is not served" if request else "say which, with request="
            raise InputError(f"request: {cause}. {suggestion(request or '', services)}")
        return services[request]

    def fail(self, target: str, **impairment: Any) -> None:
        """As `testbed fail`, with its options as keywords: kind="loss", loss=0.1."""
        try:
            meant = kind_meant([key for key, value in impairment.items() if value is not None])
            usual = {"kind": meant} if meant else {}
            how = Impairment.model_validate(usual | impairment) if impairment else None
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(": ".join(map(str, ("fail", *first["loc"], first["msg"])))) from None
        faults.fail(self.lab, target, how)

    def heal(self, target: str | None = None) -> None:
        faults.heal(self.lab, target)

    def repair(self) -> RepairResult:
        return repair(self.lab, faults.failed_hosts(self.lab))

    def status(self) -> Any:
        """What `testbed status --json` prints."""
        return status(self.lab)

    def start(
        self, command: Command, *, request: str | None = None, node: str | None = None
    ) -> "subprocess.Popen[str]":
        """Start a program at the request's UE, or in `node`, without a shell. It ends with the lab.

        {address} and {request} are filled in. Its stdout and stderr are pipes of text.
        """
        words = shlex.split(command) if isinstance(command, str) else list(map(str, command))
        if node is None or any("{address}" in w or "{request}" in w for w in words):
            service = self.service(request)
            node = node or service.ue
            for key, value in (("{address}", service.address), ("{request}", service.request)):
                words = [word.replace(key, str(value)) for word in words]
        process = subprocess.Popen(
            self.lab.command_in(node, words),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
        )
        self._started.append(process)
        return process

    def run(
        self,
        command: Command,
        *,
        request: str | None = None,
        node: str | None = None,
        timeout_s: float = 60,
    ) -> "subprocess.CompletedProcess[str]":
        """As `start`, and wait for its end. Its exit code is returned, not checked."""
        process = self.start(command, request=request, node=node)
        try:
            stdout, stderr = process.communicate(timeout=timeout_s)
        finally:
            process.kill()
        return subprocess.CompletedProcess(process.args, process.returncode, stdout, stderr)

    def _remove(self) -> None:
        try:
            self.lab.down()
        finally:
            for process in self._started:
                with process:
                    process.kill()


@contextmanager
def running(
    scenario: Path | str | None = None,
    *,
    algorithm: str = "best",
    placement: Path | str | None = None,
    seed: int = 0,
    runtime: str = "auto",
    stack: str = "auto",
    inventory: Path | str | None = None,
    folder: Path | str = ".",
) -> Iterator[LabUnderTest]:
    """A lab with a name of its own, removed however the block ends. Paths start at `folder`."""
    base = Path(folder)
    loaded = load_scenario(base / (scenario or asset_folder("examples") / "clinic.yaml"))
    if names_a_file(algorithm):
        algorithm = str(base / algorithm)
    given = base / placement if placement else None
    placed = choose_placement(loaded.problem(), algorithm, given, seed)
    with stopping_cleanly():  # a cancelled CI job sends SIGTERM, which would skip the teardown
        lab = LabUnderTest(
            start_lab(
                loaded,
                placed,
                name=f"pytest-{secrets.token_hex(4)}",
                choice=Choice(runtime, stack),
                inventory=base / inventory if inventory else None,
            )
        )
        try:
            yield lab
        finally:
            lab._remove()
