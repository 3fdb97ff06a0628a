"""Keep a small virtual machine's cores from going to sleep between packets.

A packet wakes about ten threads in turn, and a sleeping virtual core takes far longer to wake than
a thread does. On two virtual cores the median round trip was 2 ms when idle, and 0.7 ms with a
loop of the lowest priority on each core.
"""

import os
import subprocess
from contextlib import suppress
from pathlib import Path

from testbed.agent.idle_group import IdleGroup
from testbed.agent.ownership import detach
from testbed.agent.protocol import operation
from testbed.agent.site import Site

_MOST_CORES = 8
_UNTIL_THE_AGENT_ENDS = ("sh", "-c", "while kill -0 $PPID; do :; done")
_QUOTA_FILES = ("/sys/fs/cgroup/cpu.max", "/sys/fs/cgroup/cpu/cpu.cfs_quota_us")


@operation
def identify_cores(site: Site) -> str:
    kernel = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return f"{kernel} {sorted(os.sched_getaffinity(0))}"


def _would_help(cores: set[int]) -> bool:
    quotas = [Path(file).read_text().split()[0] for file in _QUOTA_FILES if Path(file).exists()]
    # Under a CPU quota the loops would use up the lab's share.
    unlimited = all(quota in ("max", "-1") for quota in quotas)
    virtual = "hypervisor" in Path("/proc/cpuinfo").read_text().split()
    return virtual and unlimited and len(cores) <= _MOST_CORES


@operation
def keep_awake(site: Site, has_containers: bool = False) -> bool:
    """For as long as this agent lives. Returns whether the loops run."""
    if not _would_help(cores := os.sched_getaffinity(0)):
        return False
    group = IdleGroup(site.token)
    if in_group := has_containers and group.is_needed():
        if not group.create():  # sleeping cores do less harm than loops that hold up the nodes
            return False
        site.resources.callback(group.remove)
    for core in cores:
        loop = detach(_UNTIL_THE_AGENT_ENDS)
        site.resources.callback(_end, loop)
        os.sched_setscheduler(loop.pid, os.SCHED_IDLE, os.sched_param(0))
        os.sched_setaffinity(loop.pid, {core})
        with suppress(OSError):  # where sessions share the CPU as groups, lower the group too
            Path(f"/proc/{loop.pid}/autogroup").write_text("19")
        if in_group:
            group.add(loop.pid)
    if in_group:
        site.resources.callback(group.wake)
    return True


def _end(loop: "subprocess.Popen[bytes]") -> None:
    # At the lowest priority, a busy machine would give it no time in which to die.
    with suppress(OSError):
        Path(f"/proc/{loop.pid}/autogroup").write_text("0")
    with suppress(OSError):
        os.sched_setscheduler(loop.pid, os.SCHED_OTHER, os.sched_param(0))
    loop.kill()
    loop.wait()
