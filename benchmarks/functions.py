"""The latency that each function adds, on Open5GS and UERANSIM: functions.py [RUNTIME]

Each chain is a request of its own in one lab, with one replica, in front of `app: echo`.
"""

import random
import statistics
import sys
import time
from contextlib import ExitStack

from benchmarks.scratch import scratch_home
from testbed.agent.probes.awake import keep_awake
from tests.functions import FW, IDPS, RELAY, chains
from tests.labs import running_lab
from tests.traffic import udp_socket

ROUNDS, PACKETS, PAUSE_S = 60, 25, 0.002
TARGET = 0.10
CHAINS = {
    "none": [],
    "none, again": [],
    "NAT": ["NAT"],
    "FW": [FW],
    "NAT and FW": ["NAT", FW],
    "TM": ["TM"],
    "IDPS": [IDPS],
    "all four": ["NAT", FW, IDPS, "TM"],
    "Python relay": [RELAY],
}


def round_trips_us(client):
    trips_us = []
    for number in range(PACKETS + 1):
        time.sleep(PAUSE_S)
        question = number.to_bytes(4) + random.randbytes(60)
        sent_ns = time.perf_counter_ns()
        client.send(question)
        assert client.recv(128) == question
        trips_us.append((time.perf_counter_ns() - sent_ns) / 1000)
    return trips_us[1:]  # the first finds cold caches


def measure(lab):
    lab.agent_of("gnb").call(keep_awake)  # as campaigns do: waking a core would swamp the rest
    trips_us = {name: [] for name in CHAINS}
    with ExitStack() as sockets:
        clients = {}
        for name, service in zip(CHAINS, lab.plan.services, strict=True):
            clients[name] = sockets.enter_context(udp_socket(lab, service.ue))
            clients[name].connect((str(service.address), lab.plan.app_for(service).port))
            clients[name].settimeout(2)
        for _ in range(ROUNDS):  # interleaved, so that drift hits all chains alike
            for name in random.sample(list(CHAINS), len(CHAINS)):
                trips_us[name] += round_trips_us(clients[name])
    return trips_us


def main(runtime="netns"):
    with scratch_home() as folder:
        requests = {
            f"r{number}": {"app": "echo"} | ({"functions": own} if own else {"cpu": 1, "ram_gb": 1})
            for number, own in enumerate(CHAINS.values())
        }
        with running_lab(runtime, "open5gs", chains(folder, **requests)) as lab:
            trips_us = measure(lab)
    bare_us = statistics.median(trips_us["none"] + trips_us["none, again"])
    for name, own in trips_us.items():
        median_us, tail_us = statistics.median(own), statistics.quantiles(own, n=100)[-1]
        print(
            f"{name:13} round trip {median_us:4.0f} us ({median_us - bare_us:+4.0f} us, "
            f"{median_us / bare_us - 1:+6.1%}), 99th percentile {tail_us:5.0f} us"
        )
    added = statistics.median(trips_us["NAT and FW"]) / bare_us - 1
    print(f"NAT and FW add {added:.1%} (target: under {TARGET:.0%})")


if __name__ == "__main__":
    main(*sys.argv[1:])
