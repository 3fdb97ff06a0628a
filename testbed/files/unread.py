"""Say which attributes of a topology would change an answer, and are not read."""

import re
from collections.abc import Iterable
from pathlib import Path

from testbed.files.messages import at, shown
from testbed.notices import notice

_FAILING = "fail|avail|reliab|uptime|downtime|outage|mtbf|mttf|mttr|srlg|risk|duct(?<!product)"
_CAPACITY = r"capacit|bandw|speed|[kmg]bps|(\b|_)(bw|rate)(\b|_)"
_DELAY = r"delay|latenc|jitter|loss|rtt|length|(\b|_)(dist|distance|km|miles)(\b|_)"
_ROUTING = r"weight|metric|cost|oneway"
_WHY = {
    "links": {
        _FAILING: "A link's odds are its `failure`, and a shared risk is its `duct`.",
        _CAPACITY: "Links have no capacity.",
        _DELAY: "A link has only a `delay_ms` or a `length_km`.",
        _ROUTING: "Paths take the least delay, in both directions.",
    },
    "sites": {
        f"{_FAILING}|zone": "Sites do not fail. Give the hosts and cells there a `zone`.",
        f"{_CAPACITY}|cpu|ram_|memory": "Capacity belongs to the scenario's hosts.",
        _DELAY: "A site adds no delay. Give the hosts there a `delay_ms`.",
    },
}


def notice_unread(path: Path, of: str, keys: Iterable[str]) -> None:
    """`keys` are all that were not read, of the links or of the sites. Labels and the like pass."""
    left = sorted(keys)
    for pattern, why in _WHY[of].items():
        if found := [key for key in left if re.search(pattern, key)]:
            left = [key for key in left if key not in found]
            names = ", ".join(map(shown, found[:8])) + ", ..." * (len(found) > 8)
            verb = "are" if found[1:] else "is"
            notice(at(path, None, f"the {of}' {names} {verb} not used. {why}"))
