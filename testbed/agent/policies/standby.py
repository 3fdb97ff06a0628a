"""One path carries the packets, and echoes watch them all. The watcher moves both ends."""

from collections.abc import Mapping, Sequence
from typing import Any

from testbed.agent.network import link
from testbed.agent.network.echo import allow_echoes
from testbed.agent.policies.usage import Usage
from testbed.agent.protocol import operation
from testbed.agent.site import Site
from testbed.agent.watcher import control
from testbed.plan import Path, Service

_JITTERS = 4  # how many standard deviations of jitter a late echo is forgiven


def install(site: Site, node: str, services: Sequence[Service]) -> None:
    link.add_links(site, node, services)
    with site.inside(node):
        allow_echoes()


def use(site: Site, node: str, paths: Mapping[Service, Sequence[Path]]) -> None:
    ends = {service: _settings(site, node, service, chosen) for service, chosen in paths.items()}
    control.configure(site, node, ends)


def _settings(site: Site, node: str, service: Service, chosen: Sequence[Path]) -> dict[str, Any]:
    def far(path: Path) -> str:
        return str(link.far_address(node, service, path))

    def trip_ms(path: Path) -> tuple[float, float]:
        host = site.plan.host(path.host)
        delay_ms = host.delay_from(path.gnb)
        return 2 * delay_ms, 2 * (delay_ms + _JITTERS * host.jitter_ms)

    # A new watcher goes on where the last one stopped.
    sending = link.sent_over(site, node, service)
    return {
        "tunnel": f"{service.device(node)}-vx",
        "active": far(sending[0]) if sending else None,
        "known": [far(path) for path in service.paths],
        "paths": [
            {"far": far(p), "near": str(p.ue_address), "trip_ms": trip_ms(p)} for p in chosen
        ],
        # A far end that has only one path has nothing to follow.
        "notices": all(path.far_end == service.dn for path in service.paths),
        **service.detect.model_dump(),
    }


def usage(site: Site, services: Sequence[Service]) -> list[Usage]:
    return [_usage(site, service) for service in services]


def _usage(site: Site, service: Service) -> Usage:
    active = [path.upf for path in link.sent_over(site, service.ue, service)]
    if (report := control.report(site, service.ue, service)) is None:
        return Usage(active=active, unwatched=True)
    watched = [path.upf for path in service.paths if str(path.dn_address) in report["watched"]]
    return Usage(in_use=watched, active=active, switches=report["switches"])


@operation
def make_active(site: Site, upfs: dict[str, str]) -> None:
    """Move each request to its path through that UPF. Run it on the machine of the UEs."""
    for service in site.plan.services:
        if service.request in upfs and (report := control.report(site, service.ue, service)):
            watched = [path for path in service.paths if str(path.dn_address) in report["watched"]]
            if wanted := [path for path in watched if path.upf == upfs[service.request]]:
                use(site, service.ue, {service: wanted})
                use(site, service.ue, {service: watched})


@operation
def unwatched_ends(site: Site, requests: list[str]) -> list[str]:
    """The `standby` requests among these that have an end on this machine which nothing moves."""
    ends = link.link_ends(site, requests).items()
    return [s.request for node, own in ends for s in own if control.report(site, node, s) is None]
