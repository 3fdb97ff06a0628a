"""IDPS: Suricata inline. It copies each frame that it does not drop to the other device."""

import json

from testbed.plan import Node, Plan
from testbed.roles.functions.base import APP_SIDE, UE_SIDE, FunctionRole, Package, Records

_CONFIG, _OWN_RULES, _USERS_RULES, _ALERTS = (
    "suricata.yaml",
    "lab.rules",
    "user.rules",
    "alerts.jsonl",
)
_FIRST_OWN_SID = 4_294_967_000
# The variables that published rule sets expect. Here the only server is the app.
_SERVERS = ("HTTP", "SMTP", "SQL", "DNS", "TELNET", "AIM")
_PORTS = {"HTTP": 80, "SSH": 22, "FTP": 21, "DNP3": 20000, "MODBUS": 502, "ORACLE": 1521}


class Idps(FunctionRole):
    name, memory_mb, ready = "idps", 100, "(?i)engine started"
    package = Package("suricata", "suricata", "Debian 12 has it in bookworm-backports.")
    records = Records(_ALERTS)

    def command(self, plan: Plan, node: Node) -> tuple[str, ...]:
        # Without the last option it would skip a rule that it cannot read, and pass its packets.
        return "suricata", "-c", _CONFIG, "--af-packet", "--init-errors-fatal"

    def config(self, plan: Plan, node: Node) -> dict[str, str]:
        echoes = f"pass icmp any any -> {plan.addresses.sessions} any"
        return {
            _CONFIG: f"%YAML 1.1\n---\n{json.dumps(_settings(plan, node), indent=1)}\n",
            _OWN_RULES: f'{echoes} (msg:"an echo of the lab"; sid:{_FIRST_OWN_SID};)\n',
            _USERS_RULES: "".join(f"{line}\n" for line in plan.function_of(node).rules or ()),
        }


def _settings(plan: Plan, node: Node) -> dict[str, object]:
    service = plan.served_by(node.name)
    app = plan.app_for(service)
    ports = {f"{name}_PORTS": str(port) for name, port in _PORTS.items()}
    ports |= {"HTTP_PORTS": f"[80,{app.port}]", "SHELLCODE_PORTS": "!80", "APP_PORT": str(app.port)}
    return {
        "vars": {
            "address-groups": {
                "HOME_NET": f"[{service.address},{service.address6}]",
                "EXTERNAL_NET": "!$HOME_NET",
                **{f"{name}_SERVERS": "$HOME_NET" for name in _SERVERS},
            },
            "port-groups": {**ports, "FILE_DATA_PORTS": "$HTTP_PORTS"},
        },
        "default-log-dir": ".",
        "default-rule-path": ".",
        "rule-files": [_OWN_RULES, _USERS_RULES],
        **dict.fromkeys(
            ("classification-file", "reference-config-file", "threshold-file"), "/dev/null"
        ),
        "runmode": "workers",
        "mpm-algo": "ac",  # Hyperscan takes seconds to compile its patterns
        "spm-algo": "bm",
        "capture": {"disable-offloading": False},  # it may not, and the lab has done so
        "stats": {"enabled": False},
        "unix-command": {"enabled": False},
        "logging": {"default-log-level": "notice", "outputs": [{"console": {"enabled": True}}]},
        # After a restart it meets open connections, which it would otherwise drop.
        "stream": {"inline": True, "midstream": True},
        "app-layer": {
            "protocols": {name: {"enabled": True} for name in ("mqtt", "modbus", "dnp3")}
        },
        "outputs": [{"eve-log": {"enabled": True, "filename": _ALERTS, "types": ["alert"]}}],
        "af-packet": [
            {
                "interface": source,
                "copy-iface": target,
                "copy-mode": "ips",
                "threads": 1,
                "cluster-id": number,
                "cluster-type": "cluster_flow",
                "defrag": False,
                "use-mmap": True,
                "tpacket-v3": False,  # that version hands frames over in batches
            }
            for number, (source, target) in enumerate([(UE_SIDE, APP_SIDE), (APP_SIDE, UE_SIDE)], 1)
        ],
    }
