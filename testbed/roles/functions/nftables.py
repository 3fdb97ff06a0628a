"""NAT and FW. The kernel does their work, and a sleeping process is what a fault can kill."""

import re
from collections.abc import Iterable

from testbed.plan import Node, Plan
from testbed.roles.functions.base import APP_SIDE, UE_SIDE, FunctionRole


def echoes(plan: Plan) -> str:
    """Matches the lab's own echoes, by which it tells that a path and its chain are up."""
    return f"ip daddr {plan.addresses.sessions} ip protocol icmp"


def _variables(plan: Plan, node: Node) -> str:
    service = plan.served_by(node.name)
    port = plan.app_for(service).port
    values = {"APP": service.address, "APP6": service.address6, "APP_PORT": port}
    return "".join(f"define {name} = {value}\n" for name, value in values.items())


def _chain(name: str, hook: str, rules: Iterable[str]) -> str:
    return "\n".join([f"chain {name} {{", hook, *rules, "}\n"])


class _InKernel(FunctionRole):
    routes, reads_frames, memory_mb = True, False, 20

    def command(self, plan: Plan, node: Node) -> tuple[str, ...]:
        return "sleep", "2147483647"


class Nat(_InKernel):
    name = "nat"

    def nftables(self, plan: Plan, node: Node) -> str:
        # A rule may span lines: after a backslash, or inside the braces of a set or a map.
        text = re.sub(r'("[^"\n]*")|#.*', r"\1", "\n".join(plan.function_of(node).rules or ()))
        rules = re.findall(r'(?:"[^"\n]*"|\\\n|\{[^}]*\}|[^\n;])+', text)
        inward = [rule for rule in rules if re.search(r"\bdnat\b", rule)]
        own = [
            f'oifname "{APP_SIDE}" snat ip to {plan.addresses.nat}',
            f'oifname "{APP_SIDE}" snat ip6 to {plan.served_by(node.name).nat_address6}',
        ]
        outward = [rule for rule in rules if rule not in inward]
        return (
            _variables(plan, node)
            + _chain(
                "echoes", "type filter hook prerouting priority raw", [f"{echoes(plan)} notrack"]
            )
            + _chain("destinations", "type nat hook prerouting priority dstnat", inward)
            + _chain("sources", "type nat hook postrouting priority srcnat", [*outward, *own])
        )


class Firewall(_InKernel):
    name = "fw"

    def nftables(self, plan: Plan, node: Node) -> str:
        rules, app = plan.function_of(node).rules, plan.app_for(plan.served_by(node.name))
        if rules is None:
            rules = (
                f"{app.protocol} dport {app.port} accept",
                "meta l4proto { icmp, ipv6-icmp } accept",
                f'iifname "{UE_SIDE}" drop',
            )
        first = [
            f"{echoes(plan)} accept",
            "ct direction reply accept",
            "ct state related accept",
            "jump given",
        ]
        hook = "type filter hook forward priority filter"
        return _variables(plan, node) + _chain("given", "", rules) + _chain("crossing", hook, first)
