"""The user's own command beside the probe, and the output that a trial keeps."""

import re
from collections.abc import Sequence
from ipaddress import IPv4Address
from pathlib import Path

from testbed.agent.probes import sockets
from testbed.agent.probes.commands import Command, end_commands, start_commands
from testbed.campaigns.design import Design
from testbed.experiment.probing import Prober
from testbed.plan import Service

_PATIENCE_S = 10


def filled(
    words: Sequence[str], service: Service, duration_s: float, address: IPv4Address | None = None
) -> tuple[str, ...]:
    """Each word stays one argument, whatever a name holds. Other braces are left as they are."""
    values = {
        "address": str(address or service.address),
        "ue_address": str(service.ue_address),
        "request": service.request,
        "duration_s": f"{duration_s:g}",
    }
    return tuple(re.sub(r"\{(\w+)\}", lambda m: values.get(m[1], m[0]), word) for word in words)


class Commands:
    """With a tool that runs no program, every step does nothing."""

    def __init__(self, design: Design, prober: Prober, services: Sequence[Service]) -> None:
        self._prober, self._services, self._probe = prober, services, design.campaign.probe

        def far_end(service: Service) -> IPv4Address:
            """A command talks to the campaign's server, or else to the request's app."""
            return prober.plan.address_at_dn(service) if self._probe.server else service.address

        def programs(words: Sequence[str] | None, at_dn: bool) -> list[Command]:
            return [
                Command(
                    node=service.dn if at_dn else service.ue,
                    words=filled(words, service, self._probe.duration_s, far_end(service)),
                    output=f"{sockets.FOLDER}/{service.ue}{'.server' if at_dn else ''}.txt",
                    folder=str(design.path.parent.resolve()),
                )
                for service in services
                if words
            ]

        self._commands = programs(self._probe.command, at_dn=False)
        self._servers = programs(self._probe.server, at_dn=True)

    def prepare(self) -> None:
        if self._commands:
            self._prober.dn.agent.call(start_commands, "servers", self._servers, None)

    def begin(self, start_ns: int) -> None:
        if self._commands:
            ue = self._prober.ue
            ue.agent.call(start_commands, "commands", self._commands, start_ns + ue.clock.offset_ns)

    def finish(self, folder: Path | str) -> dict[str, str]:
        """Keep the output under `folder`, and say which requests' commands failed."""
        ue, dn, services = self._prober.ue.agent, self._prober.dn.agent, self._services
        output = Path(folder, "output")
        if self._probe.tool == "ping":
            output.mkdir()
            for flow, service in enumerate(services):
                ue.download(sockets.ping_output(flow), output / f"{service.ue}.txt")
        if not self._commands:
            return {}
        codes = ue.call(end_commands, "commands", _PATIENCE_S)
        dn.call(end_commands, "servers", 0)
        output.mkdir()
        for agent, programs in ((ue, self._commands), (dn, self._servers)):
            for program in programs:
                agent.download(program.output, output / Path(program.output).name)
        return {
            service.request: f"its command ended with status {code}; see output/{service.ue}.txt"
            for service, code in zip(services, codes, strict=True)
            if code
        }
