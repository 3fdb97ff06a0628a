"""What the report's diagram of each arm's network shows."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Box:
    name: str
    detail: str
    requests: list[str]


@dataclass(frozen=True)
class Diagram:
    served: int
    upfs: int
    sites: list[Box]
    cells: list[Box]
    """Each with the requests that have a path through it. Empty if the scenario names none."""


def describe(scenario: dict[str, Any], placement: dict[str, Any]) -> Diagram:
    """From a scenario and a placement as they are stored with results."""
    placed: dict[str, list[str]] = placement.get("placements", {})
    in_cloud = list(placement.get("cloud", ()))
    guests = defaultdict(list)
    for request, hosts in placed.items():
        for host in hosts:
            guests[host].append(request)
    sites, own_smf = [], (scenario.get("core") or {}).get("smf") == "per-host"
    mapped = "topology" in scenario or any("lat" in c for c in scenario.get("cells", ()))
    for host in scenario.get("hosts", ()):
        details = [
            host.get("zone") and f"zone {host['zone']}",
            _place(host),
            host.get("delay_ms") and f"{host['delay_ms']:g} ms {'more' if mapped else 'away'}",
            host.get("jitter_ms") and f"jitter {host['jitter_ms']:g} ms",
            "own SMF" if own_smf and guests[host["name"]] else None,
        ]
        sites.append(Box(host["name"], ", ".join(filter(None, details)), guests[host["name"]]))
    if in_cloud:
        sites.append(Box("cloud", f"{scenario['cloud']['delay_ms']:g} ms away", in_cloud))
    shared = scenario.get("upfs") == "shared"
    return Diagram(
        served=len(placed) + len(in_cloud),
        upfs=sum(bool(site.requests) if shared else len(site.requests) for site in sites),
        sites=sites,
        cells=_cells(scenario, placement),
    )


def _place(entry: dict[str, Any]) -> str | None:
    if "site" in entry:
        return f"at {entry['site']}"
    return f"at {entry['lat']:g}°, {entry['lon']:g}°" if "lat" in entry else None


def _cells(scenario: dict[str, Any], placement: dict[str, Any]) -> list[Box]:
    cells = {}
    for cell in scenario.get("cells", ()):
        details = [cell.get("zone") and f"zone {cell['zone']}", _place(cell)]
        cells[cell["name"]] = Box(cell["name"], ", ".join(filter(None, details)), [])
    paths = {request: len(hosts) for request, hosts in placement.get("placements", {}).items()}
    paths |= dict.fromkeys(placement.get("cloud", ()), 1)
    for request in scenario["requests"] if cells else ():
        name = request["name"]
        turns = placement.get("cells", {}).get(name) or request.get("cells") or list(cells)
        for cell in dict.fromkeys(turns[: paths.get(name, 0)]):
            cells[cell].requests.append(name)
    return list(cells.values())
