"""Fail a host, repair, and fail the other first host, under 1,000 packets/s on the real stack."""

import time

from tests.footprint import must
from tests.labs import running_lab, scenario_of
from tests.traffic import Stream


def measure(runtime):
    with running_lab(runtime, "open5gs", scenario_of(("a", "b", "c"))) as lab:
        first, second = (path.host for path in lab.plan.paths)
        with Stream(lab, rate_hz=1000) as stream:
            stream.send_more(2000)
            must("fail", first, "--name", lab.name)
            started = time.monotonic()
            must("repair", "--name", lab.name)
            seconds = time.monotonic() - started
            must("fail", second, "--name", lab.name)
            stream.send_more(3000)
    print(
        f"{runtime:8} `repair` took {seconds:.1f} s (target: 5); of {stream.sent:,} packets, "
        f"{stream.lost} lost and {stream.duplicates} duplicated (target: 0)"
    )


if __name__ == "__main__":
    measure("netns")
    measure("compose")
