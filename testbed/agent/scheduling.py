"""Let a process that keeps time run ahead of the lab's traffic."""

import os
from contextlib import suppress


def run_in_real_time(priority: int) -> None:
    """Where real-time scheduling is refused, a low nice value helps."""
    with suppress(PermissionError):
        os.setpriority(os.PRIO_PROCESS, 0, -20)
    with suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))
