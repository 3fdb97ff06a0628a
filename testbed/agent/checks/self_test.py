"""Run a stack's test of its installed programs, in a namespace of its own."""

import json
import os
import select
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from testbed.agent.checks.findings import Finding
from testbed.agent.namespaces import scratch
from testbed.agent.protocol import operation
from testbed.agent.site import Site, find_tool
from testbed.plan.platform import StackName
from testbed.roles import STACKS

_TIMEOUT_S = 15


@operation
def try_stack(site: Site, stack: StackName) -> Finding:
    test = STACKS[stack].self_test
    assert test
    with ExitStack() as running, scratch():
        folder = Path(running.enter_context(tempfile.TemporaryDirectory()))
        for program, (settings, sign) in test.steps.items():
            (config := folder / f"{program}.yaml").write_text(json.dumps(settings))
            process = subprocess.Popen(
                [str(find_tool(program)), "-c", config],
                env={k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
            )
            running.enter_context(process)
            running.callback(process.kill)
            said = _read_until(process, sign, test.symptom)
            if test.symptom in said:
                return Finding(test.check, "problem", test.failed, test.fix, ("netns", stack))
            if sign not in said:
                last = said.strip().rpartition("\n")[2]
                fix = "`testbed up` will show more, if a lab fails too."
                return Finding(
                    test.check, "note", f"not shown to work: {program} said {last!r}", fix
                )
    return Finding(test.check, "ok", test.passed)


def _read_until(process: "subprocess.Popen[bytes]", *signs: str) -> str:
    assert process.stdout
    said, deadline = "", time.monotonic() + _TIMEOUT_S
    while not any(sign in said for sign in signs):
        ready = select.select([process.stdout], [], [], max(0, deadline - time.monotonic()))[0]
        if not ready or not (chunk := os.read(process.stdout.fileno(), 65536)):
            break
        said += chunk.decode(errors="replace")
    return said
