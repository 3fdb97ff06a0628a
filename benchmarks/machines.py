"""`testbed up` on 2 and on 8 prepared machines, and what the overlay adds to a round trip.

The machines are namespaces that share this one's cores, so their work adds up where real ones
would do it side by side.
"""

import statistics
import sys
from pathlib import Path

from harness import timed

from benchmarks.scratch import scratch_home
from testbed.lab import open_lab
from tests.labs import CLINIC, scenario_of
from tests.remote.rack import Rack, obstacle
from tests.remote.steps import BUILTIN, succeed
from tests.traffic import round_trips_ms

TARGET_RATIO = 2
REPETITIONS = 3
HOSTS = [f"edge{number}" for number in range(1, 7)]
PINGS = 1000
DELAY_MS = 20
MOST_EXTRA_MS = 4


def prepare(rack: Rack) -> dict[int, Path]:
    rack.add("hub", "cell", *HOSTS)
    inventories = {
        2: rack.inventory("hub", "hub", HOSTS[:1], edge1=f"testbed_hosts={','.join(HOSTS)}"),
        8: rack.inventory("hub", "cell", HOSTS),
    }
    rack.prepare()
    return inventories


def compare_sizes(rack: Rack, inventories: dict[int, Path], repetitions: int) -> bool:
    # The same lab both times: three requests, and room for one UPF on each of six hosts.
    scenario = scenario_of([{"name": host, "cpu": 1} for host in HOSTS], ["a", "b", "c"])
    file = rack.folder / "scenario.yaml"
    file.write_text(scenario.model_dump_json(exclude_unset=True))
    seconds: dict[int, list[float]] = {count: [] for count in inventories}
    for _ in range(repetitions):
        for count, inventory in inventories.items():
            seconds[count].append(timed(succeed, "up", file, "--inventory", inventory, *BUILTIN))
            succeed("down")
    few, many = (statistics.median(seconds[count]) for count in (2, 8))
    print(f"up on 2 machines: {few:.1f} s; on 8: {many:.1f} s (builtin, netns)")
    print(f"8 against 2: {many / few:.2f} times (target: under {TARGET_RATIO})")
    return many / few < TARGET_RATIO


def compare_round_trips(rack: Rack) -> None:
    served = {"edge1": "testbed_hosts=east", "edge2": "testbed_hosts=west"}
    four = rack.inventory("hub", "cell", list(served), **served)
    for label, where in (("one machine", ()), ("four machines", ("--inventory", four))):
        succeed("up", CLINIC, *where, *BUILTIN)
        with open_lab() as lab:
            trips_ms = round_trips_ms(lab, lab.plan.services[0].address, PINGS)
        succeed("down")
        print(f"median round trip on {label}: {statistics.median(trips_ms):.2f} ms (no target)")


def check_delay(rack: Rack) -> bool:
    """A remote host's delay counts once each way, and no more."""
    scenario = scenario_of([{"name": "edge1", "delay_ms": DELAY_MS}], availability=0.99)
    file = rack.folder / "delayed.yaml"
    file.write_text(scenario.model_dump_json(exclude_unset=True))
    succeed("up", file, "--inventory", rack.inventory("hub", "cell", ["edge1"]), *BUILTIN)
    with open_lab() as lab:
        trip_ms = statistics.median(round_trips_ms(lab, lab.plan.services[0].address, PINGS // 10))
    succeed("down")
    most_ms = 2 * DELAY_MS + MOST_EXTRA_MS
    print(f"round trip by a host {DELAY_MS} ms away: {trip_ms:.2f} ms (target: under {most_ms})")
    return trip_ms < most_ms


def main() -> int:
    if reason := obstacle():
        print(f"skipped: {reason}")
        return 0
    with scratch_home() as folder, Rack(folder) as rack, rack.entered():
        inventories = prepare(rack)
        is_met = compare_sizes(rack, inventories, REPETITIONS)
        compare_round_trips(rack)
        is_met &= check_delay(rack)
    return 0 if is_met else 1


if __name__ == "__main__":
    sys.exit(main())
