"""A plan's stored form, which has a table for each of the things that a request asks for."""

from typing import Any

from testbed.files.redundancy import Detect, policy_named

_TABLES = {"slices": "slice", "pools": "pool", "apps": "app", "chains": "chain"}


def from_stored(stored: dict[str, Any]) -> dict[str, Any]:
    """The fields of a `Plan`."""
    requests: dict[str, dict[str, Any]] = {}
    for name, (policy, detect) in stored.get("policies", {}).items():
        requests[name] = {"policy": policy_named(policy, Detect(**detect))}
    for table, key in _TABLES.items():
        for name, value in stored.get(table, {}).items():
            requests.setdefault(name, {})[key] = value
    has_shared_smf = any(node["name"] == "smf" for node in stored["nodes"])
    for service in stored["services"]:
        requests.setdefault(service["request"], {})
        for path in service["paths"] if has_shared_smf else ():
            path.setdefault("smf", "smf")  # an older path names none
    # The core was told of the slices in this order.
    order = (*stored.get("slices", ()), *requests)
    return {**stored, "requests": {name: requests[name] for name in order}}


def to_stored(fields: dict[str, Any]) -> dict[str, Any]:
    requests = fields.pop("requests", {})
    policies = {name: request["policy"] for name, request in requests.items()}
    fields["policies"] = {name: (each["name"], each["detect"]) for name, each in policies.items()}
    for table, key in _TABLES.items():
        fields[table] = {name: request[key] for name, request in requests.items() if request[key]}
    # A request with an app has a chain, even an empty one.
    fields["chains"] = {name: requests[name]["chain"] for name in fields["apps"]}
    return fields
