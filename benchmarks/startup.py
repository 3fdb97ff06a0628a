"""How long `testbed up` takes on Open5GS and UERANSIM, as a whole process, and the lab's memory.

startup.py [RUNTIME [SCENARIO]]
"""

import statistics
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
from harness import timed

from benchmarks.scratch import scratch_home
from testbed.agent.ownership import members
from testbed.agent.runtimes.engine import engine, remove_container
from testbed.deploy.choice import local_setup
from testbed.lab import open_lab
from tests.footprint import must
from tests.labs import CLINIC

# runtime, scenario, runs, target
CASES = [
    ("netns", "clinic", 5, "4 s"),
    ("compose", "clinic", 3, "20 s"),
    ("netns", "paper", 3, "20 s and 3 GB"),
    ("compose", "paper", 3, "15 s, or 2.3 times netns"),
]


def once(runtime, scenario):
    file = CLINIC.with_name(f"{scenario}.yaml")
    seconds = timed(must, "up", file, "--runtime", runtime, "--stack", "open5gs")
    lab = open_lab()
    try:
        processes = map(psutil.Process, members(lab.state.machines[0].token))
        memory_gb = sum(process.memory_full_info().pss for process in processes) / 1e9
        return seconds, memory_gb, len(lab.plan.with_role("upf")), len(lab.plan.nodes)
    finally:
        lab.down()


def engine_alone(image, count):
    """The seconds that Docker needs to start as many containers that do nothing."""
    created = []
    with engine() as client, ThreadPoolExecutor(8) as pool:

        def start(_):
            options = {"entrypoint": ["/bin/sh"], "stdin_open": True, "network_mode": "none"}
            created.append(container := client.containers.create(image, **options))
            container.start()

        try:
            started = time.monotonic()
            list(pool.map(start, range(count)))
            return time.monotonic() - started
        finally:
            list(pool.map(lambda container: remove_container(client, container.id), created))


def main():
    for runtime, scenario, runs, target in CASES:
        if sys.argv[1:] == [runtime, scenario][: len(sys.argv) - 1]:
            setup = local_setup(runtime, "open5gs", offline=True)  # packs the images beforehand
            seconds, memory_gb, upfs, nodes = zip(
                *(once(runtime, scenario) for _ in range(runs)), strict=True
            )
            print(
                f"{runtime:8} {upfs[0]:3} UPFs: median {statistics.median(seconds):5.1f} s, "
                f"slowest of {runs} {max(seconds):5.1f} s, {max(memory_gb):.2f} GB "
                f"(target: {target})",
                flush=True,
            )
            if runtime == "compose":
                floor = engine_alone(setup.images["base"], nodes[0])
                print(f"{'':8} Docker alone needs {floor:.1f} s for {nodes[0]} empty containers")


if __name__ == "__main__":
    with scratch_home():
        main()
