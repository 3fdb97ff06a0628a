"""Whether root may open the inotify instances that a lab's containers take.

With cgroup v2, containerd opens one for each container, and the usual limit for a user is 128.
"""

import errno
import os
from contextlib import ExitStack

from inotify_simple import INotify

from testbed.agent.checks.findings import Finding
from testbed.agent.idle_group import is_version_2
from testbed.agent.protocol import operation
from testbed.agent.site import Site

_FOR_AGENTS = 4  # they wait on the nodes' logs


def needed_instances(containers: int, has_cgroup_v2: bool) -> int:
    return _FOR_AGENTS + containers * has_cgroup_v2


@operation
def try_inotify(site: Site, containers: int) -> Finding:
    """This runs in an agent, since the limit is for each user, and containerd runs as root."""
    return check_instances(needed_instances(containers, is_version_2()))


def check_instances(needed: int) -> Finding:
    if (free := _openable(needed)) == needed:
        return Finding("inotify", "ok", f"the {needed:,} instances that the lab needs are free")
    detail = f"the lab needs {needed:,} inotify instances, and root has {free:,} left"
    fix = f"Run `sudo sysctl fs.inotify.max_user_instances={max(8192, 2 * needed)}`"
    if free < _FOR_AGENTS:
        return Finding("inotify", "problem", detail, f"{fix}.")
    return Finding("inotify", "problem", detail, f"{fix}, or use `--runtime netns`.", ("compose",))


def _openable(wanted: int) -> int:
    """The kernel does not say how many are in use, so they are opened and closed again."""
    with ExitStack() as held:
        for count in range(wanted):
            try:
                held.enter_context(INotify())
            except OSError as error:
                if error.errno != errno.EMFILE:
                    raise
                return count if _has_a_free_descriptor() else wanted
    return wanted


def _has_a_free_descriptor() -> bool:
    """This process's own limit on open files gives the same error, and says nothing of the lab."""
    try:
        os.close(os.open(os.devnull, os.O_RDONLY))
    except OSError:
        return False
    return True
