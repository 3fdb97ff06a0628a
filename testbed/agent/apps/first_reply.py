"""With `duplicate`, let the client have one reply to each question: the first.

The link gave the question a number, which is the same at every replica. Each replica notes it
under the client's port and the `reply_id`, and gives its reply that number in place of a new one.
So the UE's end takes the replies for copies of one packet, and passes the first.

A client may ask again with the same id while a slow replica still owes its reply. So each id has a
short queue of numbers, and a late reply is never taken for the answer to the next question.

A server may answer from a new port and go on from there, as in TFTP. Each replica would then hold
a conversation of its own, so the client hears only the one that spoke first.
"""

from itertools import pairwise

from testbed.agent.network.link import MEMORY_S, REPLICA_PREFIX
from testbed.files.app import App

Field = tuple[int, int]
"""The offset and length of an id, in bytes from the start of the UDP header."""

QUEUE = 8
_QUEUE_S = 2  # a question that an app ignores leaves its queue after this long
_SPEAKER_S = 3  # longer than a TFTP server waits before it sends a lost block again
_UDP_BYTES = 8
# An echo has its question's length and checksum, which stand for the whole payload.
_LENGTH_AND_CHECKSUM = (4, 4)
_REPLY_PREFIX = 0x0A  # no end of a link numbers its own packets with this first byte

_MAP = """map {name} {{
    type inet_service . mark : ether_addr; flags dynamic, timeout; timeout {timeout_s}s
    size 1048576
}}"""

# The later fragments of a reply have no UDP header, so they go the way that its first went.
_AT_THE_UE = """
table netdev {device}-replies {{
    set late {{ typeof ip id; flags dynamic, timeout; timeout 1s; size 65536; }}
    set seen {{
        type ether_addr; flags dynamic, timeout; timeout {memory_s}s; size 1048576
    }}
    set asking {{ type inet_service; flags dynamic, timeout; timeout {memory_s}s; size 65536; }}
    set taken {{ type inet_service; flags dynamic, timeout; timeout {speaker_s}s; size 65536; }}
    set speakers {{
        type inet_service . mark; flags dynamic, timeout; timeout {speaker_s}s; size 1048576
    }}
    chain send {{
        type filter hook ingress device "{device}-tag" priority -10
        udp dport {port} update @asking {{ udp sport }}
    }}
    chain from_another_port {{
        meta mark set @ll,48,32 & 0xffff0000
        udp dport @taken udp dport . meta mark != @speakers drop
        update @speakers {{ udp dport . meta mark }} update @taken {{ udp dport }}
        update @asking {{ udp dport }}
        meta mark set 0
    }}
    chain receive {{
        type filter hook ingress device "{device}-vx" priority -10
        @ll,48,8 {replica} udp sport != {port} udp dport @asking jump from_another_port
        @ll,48,8 {prefix} ip frag-off & 0x3fff == 0x2000 jump first_fragment
        ip frag-off & 0x1fff != 0 ip id @late goto later_fragment
    }}
    chain first_fragment {{
        ether saddr @seen add @late {{ ip id }} drop
        add @seen {{ ether saddr }}
    }}
    chain later_fragment {{
        ip frag-off & 0x2000 == 0 delete @late {{ ip id }}
        drop
    }}
}}
"""


def _field_of(app: App) -> Field:
    if app.reply_id is None:
        return _LENGTH_AND_CHECKSUM
    return _UDP_BYTES + app.reply_id.offset, app.reply_id.bytes


def ue_rules(device: str, app: App) -> str:
    return _AT_THE_UE.format(
        device=device,
        port=app.port,
        prefix=_REPLY_PREFIX,
        replica=REPLICA_PREFIX,
        memory_s=MEMORY_S,
        speaker_s=_SPEAKER_S,
    )


def replica_rules(device: str, app: App) -> str:
    """For a replica's end, where the app's UDP port and `ping` are answered."""
    asked, answered = "udp sport . meta mark", "udp dport . meta mark"
    send = f'@ll,48,8 set {_REPLY_PREFIX} meta mark set 0 fwd to "{device}-vx"'
    port, (offset, size) = app.port, _field_of(app)
    slots = [f"queue{place}" for place in range(QUEUE)]

    def marking(way: str, chain: str) -> list[str]:
        """A datagram that is too short for an id keeps the mark 0."""
        return [
            f"udp {way} {port} meta mark set 0",
            f"udp {way} {port} meta mark set "
            f"jhash @th,{8 * offset},{8 * size} mod 4294967295 seed {port}",
            f"udp {way} {port} jump {chain}",
        ]

    def pings(kind: str, then: str) -> list[str]:
        """The id and sequence number of an echo are the four bytes after its checksum."""
        return [f"{v} type {kind} meta mark set @th,32,32 {then}" for v in ("icmp", "icmpv6")]

    def forget(name: str, key: str) -> str:
        return f"{key} @{name} delete @{name} {{ {key} : ether saddr }}"

    chains = {
        "receive": [
            f'type filter hook ingress device "{device}-vx" priority -10',
            *marking("dport", "question"),
            *pings("echo-request", "jump ping"),
            "meta mark set 0",
        ],
        "ping": [forget("pings", "meta mark"), "add @pings { meta mark : ether saddr }"],
        # A number goes behind the last taken place, and none moves up. So a queue that is out of
        # step, as after a question without a reply, runs out at its end and starts afresh.
        "question": [
            forget("latest", asked),
            f"add @latest {{ {asked} : ether saddr }}",
            f"{asked} @{slots[-1]} return",
            *(
                f"{asked} @{taken} add @{free} {{ {asked} : ether saddr }} return"
                for free, taken in pairwise(reversed(slots))
            ),
            f"add @{slots[0]} {{ {asked} : ether saddr }}",
        ],
        "send": [
            f'type filter hook ingress device "{device}-tag" priority -10',
            # One replica's closed port must not end a question that another will answer.
            "icmp type destination-unreachable drop",
            "icmpv6 type destination-unreachable drop",
            *marking("sport", "reply"),
            *pings("echo-reply", f"ether saddr set meta mark map @pings {send}"),
            "meta mark set 0",
        ],
        "reply": [
            *(
                f"ether saddr set {answered} map @{slot} "
                f"delete @{slot} {{ {answered} : ether saddr }} {send}"
                for slot in slots
            ),
            f"ether saddr set {answered} map @latest {send}",
        ],
    }
    parts = [
        *(_MAP.format(name=slot, timeout_s=_QUEUE_S) for slot in slots),
        _MAP.format(name="latest", timeout_s=MEMORY_S),
        _MAP.format(name="pings", timeout_s=MEMORY_S).replace("inet_service . ", ""),
        *("\n".join([f"chain {name} {{", *rules, "}"]) for name, rules in chains.items()),
    ]
    return "\n".join([f"table netdev {device}-replies {{", *parts, "}\n"])
