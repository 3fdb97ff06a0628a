"""A lab's status, for a person."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from testbed.files.redundancy import policy_named
from testbed.terminal import columns, wrapped

Rates = Mapping[tuple[str, str], tuple[float, float]]
"""Packets a second, up and down, by request and UPF."""
_RATES = ("Up pkt/s", "Down pkt/s")
_COUNTS = ("Uplink in/out", "Downlink in/out", "Records")


def _part_of(path: dict[str, Any], service: dict[str, Any]) -> list[str]:
    """What a path does for its service. Under `duplicate` all that are in use do the same."""
    is_one_of_several = policy_named(service["redundancy"]).one_path_at_a_time
    parts = ["active"] if is_one_of_several and path["active"] else []
    if not path["in_use"]:
        return [*parts, "replaced" if path["replaced"] else "unused"]
    return parts or ["spare"] * is_one_of_several


def _policy_of(service: dict[str, Any]) -> str:
    policy, switches = service["redundancy"], service["switches"]
    if service["unwatched"]:
        return f"{policy}, but nothing watches its paths. Run `testbed heal`."
    if policy_named(policy).moved_by_core and not any(path["active"] for path in service["paths"]):
        return f"{policy}. Its one session carries no packets, so all its paths show as down."
    counted = "" if switches is None else f", {switches} switch{'es' * (switches != 1)} so far"
    return f"{policy}{counted}"


def _paths(status: dict[str, Any], rates: Rates | None) -> str:
    paths = [path for service in status["services"] for path in service["paths"]]
    # Where rates are shown, the names that one needs to type give way to them.
    leads = {"Request": "request"} | (
        {"UE": "ue", "DN address": "address"} if rates is None else {}
    )
    keys = {"Cell": "cell"} if any(path["cell"] for path in paths) else {}
    keys |= {"Host": "host", "UPF": "upf"}
    rows = []
    for service in status["services"]:
        lead = [service[key] for key in leads.values()]
        for path in service["paths"]:
            row = [*lead, *(path[key] for key in keys.values())]
            row.append(", ".join([path["state"], *_part_of(path, service)]))
            if rates is not None:
                both = rates.get((service["request"], path["upf"]))
                row += [f"{rate:,.0f}" for rate in both] if both else ["-", "-"]
            rows.append(row)
            lead = [""] * len(lead)
    return columns([*leads, *keys, "Path", *(() if rates is None else _RATES)], rows, right=_RATES)


def _function_row(function: dict[str, Any]) -> list[str]:
    ways = [(function[f"{way}_in"], function[f"{way}_out"]) for way in ("uplink", "downlink")]
    packets = ["-" if into is None else f"{into}/{out}" for into, out in ways]
    records = "-" if function["records"] is None else str(function["records"])
    return [function["node"], function["state"], *packets, records]


def status_text(status: dict[str, Any], rates: Rates | None = None) -> str:
    phase = "" if status["phase"] == "up" else f", {status['phase']}"
    title = f"Lab {status['name']}: {status['stack']} in {status['runtime']}{phase}"
    lines = []
    for service in status["services"]:
        if policy_named(service["redundancy"]).one_path_at_a_time:
            lines.append(f"Redundancy of {service['request']}: {_policy_of(service)}")
    functions = [
        (service["request"], function)
        for service in status["services"]
        for path in service["paths"]
        for function in path.get("functions", ())
    ]
    chained = {each["node"]: _function_row(each) for _, each in functions if each["node"]}
    idle = (f"{each['function']} of {request}" for request, each in functions if not each["node"])
    lines += [f"Function {name}: not run, as it has no `command`" for name in dict.fromkeys(idle)]
    for fault in status["faults"]:
        settings = "".join(
            f", {key} {value if isinstance(value, str) else format(value, 'g')}"
            for key, value in fault.items()
            if key not in ("target", "kind")
        )
        lines.append(f"Fault on {fault['target']}: {fault['kind']}{settings}")
    counts = Counter(node["state"] for node in status["nodes"])
    others = [n["name"] for n in status["nodes"] if n["role"] not in ("ue", "upf")]
    others = ["the functions"] * bool(chained) + [name for name in others if name not in chained]
    summary = ", ".join(f"{count} {state}" for state, count in counts.items())
    lines.append(f"Nodes: {summary} (the UEs, the UPFs, {', '.join(others)})")
    for node in status["nodes"]:
        if node["state"] != "running":
            where = "" if node["machine"] == "local" else f" on machine {node['machine']}"
            lines.append(f"  {node['name']}{where}: {node['state']}")
    tables = [_paths(status, rates)]
    if chained:
        tables.append(columns(["Function", "State", *_COUNTS], [*chained.values()], right=_COUNTS))
    return "\n".join([wrapped(title), *tables, *map(wrapped, lines)])
