"""A cable, or a detour for a UPF's sessions, drops a share of the packets, singly or in bursts."""

import math
import random
from collections.abc import Sequence

from testbed.agent.faults import cable_rules, detours
from testbed.agent.faults.effects import Effects, FaultEffect, Hit
from testbed.agent.network.delay_line import add_loop
from testbed.agent.site import Site
from testbed.plan.faults import Impairment

_RANGE = 1_000_000_000
_BURSTS = 1000
_LONGEST_PATTERN = (1 << 32) - 1

_TABLE = """
table netdev {table} {{}}
delete table netdev {table}
table netdev {table} {{
    chain lose {{
        type filter hook ingress device "{device}" priority 0
        {rules}
    }}
}}
"""


def burst_pattern(loss: float, burst: float, draw: random.Random) -> tuple[list[range], int]:
    """Which packets of a repeating pattern are lost, and the pattern's length.

    Runs of lost and of passed packets have geometric lengths, as in Gilbert's two-state model.
    They are the quantiles of that distribution, shuffled, so the pattern has the asked-for means.
    """
    gap = max(1.0, burst * (1 - loss) / loss)
    count = max(1, min(_BURSTS, int(_LONGEST_PATTERN / (burst + gap) / 2)))
    lost, end = [], 0
    for passing, losing in zip(_runs(gap, count, draw), _runs(burst, count, draw), strict=True):
        start = min(end + passing, _LONGEST_PATTERN - losing)
        end = start + losing
        lost.append(range(start, end))
    return lost, end


def _runs(mean: float, count: int, draw: random.Random) -> list[int]:
    if mean <= 1:
        return [1] * count
    staying = math.log1p(-1 / mean)
    runs = [math.ceil(math.log((rank + 0.5) / count) / staying) for rank in range(count)]
    draw.shuffle(runs)
    return runs


def loss_rules(table: str, device: str, impairment: Impairment) -> str:
    """The rules that drop packets as they arrive on `device`."""
    # A path's /30 holds the UE, then the data network.
    directions = [f"ip daddr & 0.0.0.3 == 0.0.0.{end}" for end in (1, 2)]
    rules = "\n".join(_drops(impairment, directions))
    return _TABLE.format(table=table, device=device, rules=rules)


def _drops(impairment: Impairment, directions: Sequence[str]) -> list[str]:
    loss, rules = impairment.loss or 0, []
    if round(loss * _RANGE) == _RANGE:
        rules.append("drop")
    elif impairment.burst is None or round(loss * _RANGE) == 0:
        rules.append(f"numgen random mod {_RANGE} < {round(loss * _RANGE)} drop")
    else:
        # nftables keeps no state but counters, so each direction counts along a pattern.
        for direction in directions:
            lost, length = burst_pattern(loss, impairment.burst, random.Random())
            runs = ", ".join(f"{run[0]}-{run[-1]}" if run[1:] else str(run[0]) for run in lost)
            rules.append(f"{direction} numgen inc mod {length} {{ {runs} }} drop")
    return rules


def _lose_on_cable(site: Site, ends: Sequence[cable_rules.CableEnd]) -> None:
    """Each end drops from what arrives, ahead of the rules that shape the hosts' links."""
    for end in ends:
        rules = "".join(
            f"{cable_rules.IS_OPEN} {rule}\n" for rule in _drops(end.hit.impairment, [""])
        )
        hook = f'type filter hook ingress device "{end.device}" priority -10'
        cable_rules.load(site, end, f"chain lose {{\n{hook}\n{rules}}}")


def _add_loops(site: Site, hits: Sequence[Hit]) -> list[str]:
    outlets = []
    for node, impairment, number in hits:
        device = detours.device(number)
        with site.netlink(node.name) as ip:
            outlets.append(add_loop(ip, device))
        site.nft(node.name, loss_rules(device, outlets[-1], impairment))
    return outlets


def prepare(effects: Effects, hits: Sequence[Hit]) -> list[FaultEffect]:
    return cable_rules.prepare(effects, hits, _lose_on_cable, _add_loops)
