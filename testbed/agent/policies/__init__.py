"""How a service uses its paths: a file for each policy, named as in `testbed.files.redundancy`."""

import importlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol

from testbed.agent.apps.ends import send_from_dn
from testbed.agent.network.link import link_ends
from testbed.agent.policies.usage import Usage
from testbed.agent.protocol import operation
from testbed.agent.site import Site
from testbed.plan import Path, Service


class Policy(Protocol):
    def install(self, site: Site, node: str, services: Sequence[Service]) -> None:
        """Set up a node's ends of these services, as yet with no paths."""

    def use(self, site: Site, node: str, paths: Mapping[Service, Sequence[Path]]) -> None:
        """Let those ends use exactly these paths."""

    def usage(self, site: Site, services: Sequence[Service]) -> list[Usage]:
        """What the UE's end of each does now."""


def _by_policy(services: Iterable[Service]) -> list[tuple[Policy, list[Service]]]:
    groups: dict[str, list[Service]] = {}
    for service in services:
        groups.setdefault(service.policy, []).append(service)
    return [(importlib.import_module(f"{__name__}.{name}"), own) for name, own in groups.items()]


@operation
def path_usage(site: Site, requests: list[str]) -> dict[str, Usage]:
    """Run it on the machine of these requests' UEs."""
    return {
        service.request: usage
        for policy, own in _by_policy(s for s in site.plan.services if s.request in requests)
        for service, usage in zip(own, policy.usage(site, own), strict=True)
    }


@operation
def create_links(site: Site, requests: list[str]) -> None:
    for node, services in link_ends(site, requests).items():
        for policy, own in _by_policy(services):
            policy.install(site, node, own)


@operation
def choose_paths(site: Site, upfs: dict[str, list[str]]) -> None:
    """Let each of these requests use exactly the paths through these UPFs."""

    def chosen(service: Service) -> list[Path]:
        return [path for path in service.paths if path.upf in upfs[service.request]]

    for node, services in link_ends(site, list(upfs)).items():
        for policy, own in _by_policy(services):
            policy.use(site, node, {service: chosen(service) for service in own})
    for service in site.plan.services if site.machine == site.plan.core_machine else ():
        if service.is_at_edge and service.request in upfs:
            send_from_dn(site, service, chosen(service))
