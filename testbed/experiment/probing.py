"""Probe a lab's services, from the controller's side. The two ends may be on different machines."""

import time
from collections.abc import Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass
from pathlib import Path

from measurements.probes.session import EndLog, Pacing
from measurements.record.model import Clock, Load
from testbed.agent.probes import sockets
from testbed.lab import Lab
from testbed.lab.clocks import measure_clock, widened
from testbed.plan import Service
from testbed.remote.connection import Agent

_TRIPS_TO_BEGIN = 10
_BRIEF_LEAD_NS = 15_000_000


@dataclass(frozen=True)
class Logs:
    """What both ends saw of one stretch of probing, each by its own clock."""

    sender: EndLog
    reflector: EndLog | None


class Side:
    """The agent at one end, and how far its machine's clock is ahead of ours."""

    def __init__(self, agent: Agent, remote: bool) -> None:
        self.agent, self._remote = agent, remote
        self.clock = Clock()

    def read_clock(self) -> Clock:
        return measure_clock(self.agent) if self._remote else Clock()


class Prober(AbstractContextManager["Prober"]):
    """Each `prepare_` step may take its time. Each `begin_` step only hands over a start time."""

    def __init__(self, lab: Lab) -> None:
        self.plan, self._flows = lab.plan, 0
        self._files: dict[str, str] = {}
        with ExitStack() as agents:
            self.ue, self.dn = (
                Side(agents.enter_context(machine.connect()), bool(machine.ssh))
                for machine in (lab.ue_machine, lab.dn_machine)
            )
            self._agents = agents.pop_all()

    def __exit__(self, *_: object) -> None:
        self._agents.close()

    def _open(self, key: str, services: Sequence[Service]) -> list[sockets.Address]:
        near = [(service.ue, str(service.ue_address)) for service in services]
        far = [(service.dn, str(self.plan.address_at_dn(service))) for service in services]
        opening = self.ue.agent.submit(sockets.open_sockets, f"{key}-ue", near)
        peers = self.dn.agent.call(sockets.open_sockets, f"{key}-dn", far)
        self.ue.agent.call(sockets.connect_sockets, f"{key}-ue", peers)
        return opening.result()

    def prepare_probe(self, services: Sequence[Service], tool: str, pacing: Pacing) -> None:
        self._flows = len(self._open("probe", services))
        self.ue.agent.call(sockets.load_tool, tool)
        self.dn.agent.call(sockets.begin_reflecting, "probe-dn", pacing)
        self.read_clocks()

    def read_clocks(self) -> None:
        self.ue.clock = self.ue.read_clock()
        self.dn.clock = self.ue.clock if self._together else self.dn.read_clock()

    @property
    def _together(self) -> bool:
        return self.ue.agent.machine == self.dn.agent.machine

    def start_time_ns(self, lead_ns: int) -> int:
        """A time by which every `begin_` step will have reached its machine."""
        trip_ns = 2 * max(self.ue.clock.uncertainty_ns, self.dn.clock.uncertainty_ns)
        return time.time_ns() + lead_ns + _TRIPS_TO_BEGIN * trip_ns

    def clock_uncertainty_ns(self) -> int:
        """Between the two ends, with what they have drifted since the probe was prepared."""
        sides = () if self._together else (self.ue, self.dn)
        return sum(widened(side.clock, side.read_clock()).uncertainty_ns for side in sides)

    def begin_probe(self, tool: str, pacing: Pacing, start_ns: int) -> None:
        start_ns += self.ue.clock.offset_ns
        first_ns = [start_ns + pacing.phase_ns(flow, self._flows) for flow in range(self._flows)]
        self.ue.agent.call(sockets.begin_sending, "probe-ue", tool, pacing, first_ns)

    def await_probe(self) -> None:
        self._files["probe-ue"] = self.ue.agent.call(sockets.finish_log, "probe-ue", False)

    def fetch_logs(self, tool: str, scratch: Path | str) -> Logs:
        def fetch(side: Side, key: str) -> EndLog:
            copy = Path(scratch, key)
            side.agent.download(self._files[key], copy)
            try:
                return EndLog.load(copy)
            finally:
                copy.unlink()

        self._files["probe-dn"] = self.dn.agent.call(sockets.finish_log, "probe-dn", True)
        sender, reflector = fetch(self.ue, "probe-ue"), fetch(self.dn, "probe-dn")
        return Logs(sender, None if tool == "ping" else reflector)

    def probe(self, services: Sequence[Service], pacing: Pacing, scratch: Path) -> Logs:
        """All steps of the UDP probe, with nothing beside it."""
        self.prepare_probe(services, "udp", pacing)
        self.begin_probe("udp", pacing, self.start_time_ns(_BRIEF_LEAD_NS))
        self.await_probe()
        return self.fetch_logs("udp", scratch)

    def prepare_load(self, services: Sequence[Service]) -> None:
        self.dn.agent.call(sockets.connect_sockets, "load-dn", self._open("load", services))

    def begin_load(
        self, rates_mbps: Sequence[tuple[float, float]], start_ns: int, duration_s: float
    ) -> None:
        """`rates_mbps` has each service's uplink and downlink rate."""
        for direction, (side, key) in enumerate(((self.ue, "load-ue"), (self.dn, "load-dn"))):
            rates = [pair[direction] for pair in rates_mbps]
            side.agent.call(
                sockets.begin_load, key, rates, start_ns + side.clock.offset_ns, duration_s
            )

    def finish_load(self, rates_mbps: Sequence[tuple[float, float]]) -> list[Load]:
        at_ues = self.ue.agent.call(sockets.finish_load, "load-ue")
        at_dn = self.dn.agent.call(sockets.finish_load, "load-dn")
        return [
            Load(
                asked_mbps=sum(rates),
                uplink_sent_mbps=ue.sent_mbps,
                uplink_mbps=dn.received_mbps,
                downlink_sent_mbps=dn.sent_mbps,
                downlink_mbps=ue.received_mbps,
            )
            for rates, ue, dn in zip(rates_mbps, at_ues, at_dn, strict=True)
        ]
