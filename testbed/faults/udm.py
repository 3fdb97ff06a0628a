"""Restart Open5GS's UDM when a long outage has filled it up.

Once the SMF has released the session of a dead UPF, the UE asks for a new one every second. Each
refusal leaves a subscription behind in the UDM (Open5GS 2.7.7). Its pool is full within minutes,
and from then on no UE gets any session. The UDM holds nothing that a running session needs.
"""

import os
from contextlib import closing

from testbed.agent.nodes import STARTING, Readiness, await_ready
from testbed.agent.protocol import operation
from testbed.agent.site import Site
from testbed.faults.process import Process

_FULL = b"Maximum number of SDM Subscriptions"
_TAIL_BYTES = 8192
_TIMEOUT_S = 30


@operation
def renew_full_udm(site: Site) -> bool:
    """Whether it was full. Run this on the core's machine."""
    for udm in site.plan.with_role("udm"):
        with site.log(udm.name).open("rb") as log:
            log.seek(max(0, log.seek(0, os.SEEK_END) - _TAIL_BYTES))
            if _FULL not in log.read().rpartition(STARTING.encode())[2]:
                return False
        with closing(Process(site, udm)) as process:
            process.restart()
        await_ready(site, {udm.name: Readiness(pattern="NF registered")}, _TIMEOUT_S)
        return True
    return False
