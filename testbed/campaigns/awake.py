"""Keep a small virtual machine's cores from going to sleep between packets.

A packet wakes about ten threads in turn, and a sleeping virtual core takes far longer to wake than
a thread does. On two virtual cores the median round trip was 2 ms when idle, and 0.7 ms with a
loop of the lowest priority on each core.
"""

import os
import subprocess
from contextlib import suppress
from pathlib import Path

from testbed.agent.protocol import operation
from testbed.agent.site import Site

_MOST_CORES = 8
_UNTIL_THE_AGENT_ENDS = ("sh", "-c", "while kill -0 $PPID; do :; done")
_QUOTA_FILES = ("/sys/fs/cgroup/cpu.max", "/sys/fs/cgroup/cpu/cpu.cfs_quota_us")


def _would_help(cores: set[int]) -> bool:
    quotas = [Path(file).read_text().split()[0] for file in _QUOTA_FILES if Path(file).exists()]
    # Under a CPU quota the loops would use up the lab's share.
    unlimited = all(quota in ("max", "-1") for quota in quotas)
    virtual = "hypervisor" in Path("/proc/cpuinfo").read_text().split()
    return virtual and unlimited and len(cores) <= _MOST_CORES


@operation
def keep_awake(site: Site) -> bool:
    """For as long as this agent lives. Returns whether this machine is one that needs it."""
    if not _would_help(cores := os.sched_getaffinity(0)):
        return False
    for core in cores:
        loop = subprocess.Popen(
            _UNTIL_THE_AGENT_ENDS,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        site.resources.callback(_end, loop)
        os.sched_setscheduler(loop.pid, os.SCHED_IDLE, os.sched_param(0))
        os.sched_setaffinity(loop.pid, {core})
        with suppress(OSError):  # where sessions share the CPU as groups, lower the group too
            Path(f"/proc/{loop.pid}/autogroup").write_text("19")
    return True


def _end(loop: "subprocess.Popen[bytes]") -> None:
    # At the lowest priority, a busy machine would give it no time in which to die.
    with suppress(OSError):
        Path(f"/proc/{loop.pid}/autogroup").write_text("0")
    with suppress(OSError):
        os.sched_setscheduler(loop.pid, os.SCHED_OTHER, os.sched_param(0))
    loop.kill()
    loop.wait()
