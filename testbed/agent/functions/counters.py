"""The user's packets that enter and leave each function.

Each node counts what arrives. What a function has passed on is what has arrived at the next, so
the kernel vouches for the figures, whatever program the function is.
"""

import json
from contextlib import suppress

from pydantic import BaseModel

from testbed.agent.functions.records import count_records
from testbed.agent.protocol import operation
from testbed.agent.site import Site
from testbed.errors import TestbedError
from testbed.plan import Plan
from testbed.roles.functions.nftables import echoes

_TABLE = "arrivals"
_WAY = """
    counter {way} {{}}
    chain {way} {{
        type filter hook ingress device "{device}" priority -30
        {echoes} accept
        counter name {way}
    }}
"""


class Counts(BaseModel):
    """Packets, since the lab was started."""

    uplink_in: int
    uplink_out: int
    downlink_in: int
    downlink_out: int
    records: int | None
    """How many records the function has written. None if it writes none."""


def rules(plan: Plan, uplink: str, downlink: str) -> str:
    """Count what arrives on these two devices."""
    ways = {"uplink": uplink, "downlink": downlink}.items()
    chains = (_WAY.format(way=way, device=device, echoes=echoes(plan)) for way, device in ways)
    return f"table netdev {_TABLE} {{{''.join(chains)}}}\n"


def _arrivals(site: Site, node: str) -> dict[str, int]:
    said = site.run(node, ["nft", "-j", "list", "counters", "table", "netdev", _TABLE])
    found = (item["counter"] for item in json.loads(said)["nftables"] if "counter" in item)
    return {counter["name"]: counter["packets"] for counter in found}


@operation
def count_functions(site: Site) -> dict[str, Counts]:
    """The counts by node. A chain that is not whole is left out."""
    here, counts = {node.name for node in site.nodes}, {}
    for path in site.plan.paths:
        if path.chain and path.far_end in here:
            with suppress(TestbedError):
                # The app's node is at both ends, so it is the last, and the one before the first.
                seen = [_arrivals(site, node) for node in (*path.chain, path.far_end)]
                for place, node in enumerate(path.chain):
                    counts[node] = Counts(
                        uplink_in=seen[place]["uplink"],
                        uplink_out=seen[place + 1]["uplink"],
                        downlink_in=seen[place]["downlink"],
                        downlink_out=seen[place - 1]["downlink"],
                        records=count_records(site, node),
                    )
    return counts
