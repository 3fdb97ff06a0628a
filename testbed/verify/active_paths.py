"""Choose which path of a `standby` request is the active one.

Such a request stays wherever its last failover left it. Left alone, a crash could hit only idle
paths, and a path that passes the watcher's echoes but serves nobody could go untried.
"""

import time
from collections.abc import Collection, Iterable

from testbed.agent.policies.standby import make_active
from testbed.lab import Lab
from testbed.plan import Path


class ActivePaths:
    """`back` returns requests to the paths that they were found on."""

    def __init__(self, lab: Lab) -> None:
        self._lab = lab
        services = [service for service in lab.plan.services if service.traits.is_watched]
        usage = lab.path_usage(services)
        self.unwatched = [request for request, own in usage.items() if own.unwatched]
        """The requests that nothing would move. Moving them would mend that, and so hide it."""
        self.choices: dict[str, list[Path]] = {
            service.request: [path for path in service.paths if path.upf in watched]
            for service in services
            if len(watched := usage[service.request].in_use or ()) > 1
            and service.request not in self.unwatched
        }
        self._found = {name: upf for name in self.choices for upf in usage[name].active}

    def onto(self, upfs: dict[str, str]) -> None:
        """By request. Returns once the far ends have had time to follow."""
        if upfs:
            self._lab.ue_agent.call(make_active, upfs)
            self._await_echoes(upfs)

    def await_watchers(self, nodes: Collection[str]) -> None:
        """Until the paths through these nodes, which are back, are known to be live again."""
        paths = ((request, path) for request, own in self.choices.items() for path in own)
        self._await_echoes({request for request, path in paths if set(path.passes) & set(nodes)})

    def _await_echoes(self, requests: Collection[str]) -> None:
        plan = self._lab.plan
        if rounds_ms := [s.detect.interval_ms for s in plan.services if s.request in requests]:
            time.sleep((2 * max(rounds_ms) + 2 * plan.slowest_ms) / 1000)

    def into_harm(self, nodes: Collection[str]) -> None:
        """Onto a path that needs one of these nodes, for each request that has one."""
        self.onto(
            {
                request: path.upf
                for request, paths in self.choices.items()
                for path in paths
                if any(name in nodes for name in (*path.passes, path.smf))
            }
        )

    def back(self, requests: Iterable[str]) -> None:
        self.onto({name: self._found[name] for name in requests if name in self._found})
