"""Fail a host, repair, and fail the other first host, under 1,000 packets/s on the real stack."""

import statistics
import sys

from harness import RUNTIMES, timed

from tests.footprint import must
from tests.labs import running_lab, scenario_of
from tests.traffic import Stream

RUNS, TARGET_S = 3, 5


def once(runtime):
    with running_lab(runtime, "open5gs", scenario_of(("a", "b", "c"))) as lab:
        first, second = (path.host for path in lab.plan.paths)
        with Stream(lab, rate_hz=1000) as stream:
            stream.send_more(2000)
            must("fail", first, "--name", lab.name)
            seconds = timed(must, "repair", "--name", lab.name)
            must("fail", second, "--name", lab.name)
            stream.send_more(3000)
    return seconds, stream


def measure(runtime):
    seconds, streams = zip(*(once(runtime) for _ in range(RUNS)), strict=True)
    sent, lost, duplicates = (
        sum(getattr(stream, count) for stream in streams)
        for count in ("sent", "lost", "duplicates")
    )
    print(
        f"{runtime:8} `repair`: median {statistics.median(seconds):.1f} s, slowest of {RUNS} "
        f"{max(seconds):.1f} s (target: {TARGET_S}); of {sent:,} packets, {lost} lost and "
        f"{duplicates} duplicated (target: 0)",
        flush=True,
    )
    return max(seconds) <= TARGET_S and not lost and not duplicates


if __name__ == "__main__":
    met = [measure(runtime) for runtime in sys.argv[1:] or RUNTIMES]
    sys.exit(not all(met))
