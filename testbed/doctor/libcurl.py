"""The libcurl fault: with 7.88, Open5GS's functions fail on their second HTTP/2 request.

Distributions patch libcurl without changing its version, so two real functions are made to talk.
"""

import json
import os
import select
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from testbed.agent.namespaces import inside_new
from testbed.agent.protocol import operation
from testbed.agent.site import Site, find_tool
from testbed.doctor.findings import Finding

SYMPTOM = "HTTP2 framing layer"
FIX = (
    "Upgrade libcurl to 8 or later. On Debian 12, enable bookworm-backports and run "
    "`sudo apt install -t bookworm-backports libcurl3-gnutls libcurl4`."
)
_NRF, _AUSF, _PORT = "127.0.0.2", "127.0.0.3", 7777
_TIMEOUT_S = 15


def _sbi(address: str) -> dict[str, Any]:
    return {"server": [{"address": address, "port": _PORT}]}


# Each function's settings, and what it logs once it has done its part.
_STEPS = {
    "nrf": (
        {"sbi": _sbi(_NRF), "serving": [{"plmn_id": {"mcc": "999", "mnc": "70"}}]},
        "initialize...done",
    ),
    "ausf": (
        {"sbi": {**_sbi(_AUSF), "client": {"nrf": [{"uri": f"http://{_NRF}:{_PORT}"}]}}},
        "Subscription created",
    ),
}


@operation
def try_libcurl(site: Site) -> Finding:
    from pyroute2 import IPRoute

    with ExitStack() as running, inside_new():
        folder = Path(running.enter_context(tempfile.TemporaryDirectory()))
        with IPRoute(groups=0) as ip:
            ip.link("set", index=socket.if_nametoindex("lo"), state="up")
        for role, (settings, sign) in _STEPS.items():
            (config := folder / f"{role}.yaml").write_text(json.dumps({role: settings}))
            process = subprocess.Popen(
                [str(find_tool(f"open5gs-{role}d")), "-c", config],
                env={k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
            )
            running.enter_context(process)
            running.callback(process.kill)
            said = _read_until(process, sign)
            if SYMPTOM in said:
                detail = f"Open5GS's functions cannot talk: 'Error in the {SYMPTOM}'"
                return Finding("libcurl", "problem", detail, FIX, ("netns", "open5gs"))
            if sign not in said:
                last = said.strip().rpartition("\n")[2]
                fix = "`testbed up` will show more, if a lab fails too."
                return Finding("libcurl", "note", f"not shown to work: {role} said {last!r}", fix)
    return Finding("libcurl", "ok", "two Open5GS functions talk over HTTP/2")


def _read_until(process: "subprocess.Popen[bytes]", sign: str) -> str:
    assert process.stdout
    said, deadline = "", time.monotonic() + _TIMEOUT_S
    while sign not in said and SYMPTOM not in said:
        ready = select.select([process.stdout], [], [], max(0, deadline - time.monotonic()))[0]
        if not ready or not (chunk := os.read(process.stdout.fileno(), 65536)):
            break
        said += chunk.decode(errors="replace")
    return said
