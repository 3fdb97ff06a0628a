"""After 50 cycles of `up` and `down`, and 20 kills, is the machine as it was?

    cleanup.py [RUNTIME [STACK]]

Nothing else may create namespaces or containers meanwhile.
"""

import random
import sys

from harness import RUNTIMES, timed

from benchmarks.scratch import scratch_home
from testbed.deploy.choice import local_setup
from tests.footprint import footprint, kill_after, must
from tests.labs import CLINIC

CYCLES, KILLS = 50, 20


def abuse(runtime, stack, folder):
    pair = ("--runtime", runtime, "--stack", stack)
    for _ in range(CYCLES):
        up_s, down_s = timed(must, "up", *pair), timed(must, "down")
    moments, kills = random.Random(1), 0
    for attempt in range(10 * KILLS):
        run = ("run", CLINIC.with_name("fig8.yaml"), "--out", folder / f"{runtime}{attempt}", *pair)
        words, longest_s = [(("up", *pair), up_s), (run, up_s + 6), (("down",), down_s)][kills % 3]
        if words == ("down",):
            must("up", *pair)
        kills += kill_after(moments.uniform(0.2, longest_s), *words, with_children=attempt % 2)
        must("down")
        if kills == KILLS:
            break
    return kills


def main(folder):
    stack = sys.argv[2] if len(sys.argv) > 2 else "builtin"
    for runtime in sys.argv[1:2] or RUNTIMES:
        local_setup(runtime, stack, offline=True)
        before = footprint(with_docker=runtime == "compose")
        kills = abuse(runtime, stack, folder)
        after = footprint(with_docker=runtime == "compose")
        changed = {
            kind: (before[kind], after[kind]) for kind in before if before[kind] != after[kind]
        }
        print(
            f"{stack} in {runtime}, {CYCLES} cycles and {kills} kills: "
            f"{changed or 'nothing'} changed (target: nothing)",
            flush=True,
        )


if __name__ == "__main__":
    with scratch_home() as scratch:
        main(scratch)
