"""Look at each path before and after a trial: whether it works, is in use, and what it carried."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from measurements.probes.session import Pacing
from measurements.record.model import Counters
from testbed.experiment.probing import Prober
from testbed.lab import Lab
from testbed.plan import Path as LabPath
from testbed.plan import Plan

_BASELINE_S, _BASELINE_PACKETS_PER_S, _BASELINE_LEAST_PACKETS = 0.05, 1000, 5
_BASELINE_LINK_SHARE, _BASELINE_LEAST_HZ = 0.5, 0.25
_BASELINE_FRAME_BITS = 8 * 256  # with the headers of the redundant link and of GTP-U
_UNWATCHED = "the process that watches its paths was not running"

PathKey = tuple[str, str]
"""A request and a UPF."""


class PathWatch:
    def __init__(
        self,
        lab: Lab,
        prober: Prober,
        paths: Mapping[str, Sequence[LabPath]],
        pacing: Pacing,
        scratch: Path,
    ) -> None:
        self._lab, self._prober, self._paths = lab, prober, paths
        self._services = [each for each in lab.plan.services if each.request in paths]
        self._switching = [each for each in self._services if each.traits.one_path_at_a_time]
        self.problems = self._baseline(pacing, scratch)
        if any(self.problems.values()):  # the first packets may have waited for ARP
            self.problems = self._baseline(pacing, scratch)
        self.counters, self.first_active = self._counters(), self._active()

    def end(self) -> None:
        """From now on, `counters` are those of the trial."""
        self._active()
        self.counters = _since(self.counters, self._counters())

    def _active(self) -> dict[str, str]:
        """The UPF of each request that uses one at a time. A dead watcher goes into `problems`."""
        usage = self._lab.path_usage(self._switching)
        for request, own in usage.items():
            if own.unwatched and _UNWATCHED not in self.problems[request]:
                self.problems[request].append(_UNWATCHED)
        return {request: own.active[0] for request, own in usage.items() if own.active}

    def _baseline(self, pacing: Pacing, scratch: Path) -> dict[str, list[str]]:
        """A moment of probing without faults. Counters find a dead path that a live one hides."""
        paths = self._paths
        rate_hz = baseline_rate_hz(self._lab.plan, paths)
        count = max(round(rate_hz * _BASELINE_S), _BASELINE_LEAST_PACKETS)
        brief = replace(pacing, rate_hz=rate_hz, count=count, size_bytes=min(pacing.size_bytes, 64))
        before = self._counters()
        log = self._prober.probe(self._services, brief, scratch).sender
        carried = _since(before, self._counters())
        # Where one path carries it all, counters say nothing of the others.
        idle = [p for s in self._switching for p in paths[s.request]]
        silent = self._lab.silent_paths(idle) if idle else []
        problems = {}
        for flow, service in enumerate(self._services):
            sent, answered = (log.departed_ns[flow] > 0).sum(), (log.copies[flow] > 0).sum()
            found = problems[service.request] = [
                f"the path through {path.host} was dead before any fault"
                for path in paths[service.request]
                for seen in [carried[service.request, path.upf]]
                for copies in [min(seen.uplink_packets, seen.downlink_packets)]
                if (path in silent if path in idle else copies < sent / 2)
            ]
            if answered < sent or not sent:
                found.append(f"only {answered} of {count} packets were answered before any fault")
        return problems

    def _counters(self) -> dict[PathKey, Counters]:
        return {
            (path.request, path.upf): Counters(
                uplink_packets=path.uplink.packets,
                downlink_packets=path.downlink.packets,
                uplink_bytes=path.uplink.bytes,
                downlink_bytes=path.downlink.bytes,
            )
            for path in self._lab.path_counters()
        }


def baseline_rate_hz(plan: Plan, paths: Mapping[str, Sequence[LabPath]]) -> float:
    """For each request. A burst that filled a slow link's queue would spoil the trial after it."""
    rates_hz = [_BASELINE_PACKETS_PER_S / len(paths)]
    for name, flows in Counter(path.host for own in paths.values() for path in own).items():
        host = plan.host(name)
        for mbps in filter(None, (host.uplink_mbps, host.downlink_mbps)):
            rates_hz.append(_BASELINE_LINK_SHARE * mbps * 1e6 / _BASELINE_FRAME_BITS / flows)
    return max(min(rates_hz), _BASELINE_LEAST_HZ)


def _since(
    before: Mapping[PathKey, Counters], after: Mapping[PathKey, Counters]
) -> dict[PathKey, Counters]:
    return {
        key: Counters(**{name: count - getattr(before.get(key), name, 0) for name, count in now})
        for key, now in after.items()
    }
