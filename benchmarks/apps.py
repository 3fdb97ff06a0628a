"""How long new HTTP connections fail after a crash: examples/edge-http.yaml on the real stack.

Usage: apps.py [netns] [compose]. Without these, both.

The client is not the product's probe. It opens a connection every 5 ms, whatever comes back.
An outage runs from the opening of the last connection that the old replica served, which was before
the crash, to the end of the first response of the new one. So it is an upper bound.
"""

import asyncio
import statistics
import sys
import time
from contextlib import closing, suppress
from typing import NamedTuple

from harness import RUNTIMES, named_or_all

from benchmarks.scratch import scratch_home
from testbed.assets import asset_folder
from testbed.files.scenario import load_scenario
from testbed.lab import faults
from testbed.plan.faults import Impairment
from tests.labs import running_lab
from tests.traffic import site_of

TARGET_MS = 200
ROUNDS = 5
INTERVAL_S, PATIENCE_S, CALM_S = 0.005, 0.5, 0.5


class Served(NamedTuple):
    opened_s: float
    ended_s: float
    by: str


async def get(address):
    opened_s = time.monotonic()
    with suppress(OSError):
        async with asyncio.timeout(PATIENCE_S):
            reader, writer = await asyncio.open_connection(address, 80)
            with closing(writer):
                writer.write(b"GET / HTTP/1.0\r\n\r\n")
                if (response := await reader.read()).startswith(b"HTTP/1.1 200"):
                    return Served(opened_s, time.monotonic(), response.split()[-1].decode())
    return None


async def connections_around(address, crash):
    """What each connection got, in the order of opening. None stands for one that failed."""

    async def crash_amid_calm():
        await asyncio.sleep(CALM_S)
        await crash()
        await asyncio.sleep(CALM_S)

    crashing, opened = asyncio.create_task(crash_amid_calm()), []
    while not crashing.done():
        opened.append(asyncio.create_task(get(address)))
        await asyncio.sleep(INTERVAL_S)
    await crashing
    return await asyncio.gather(*opened)


async def outage_ms(lab, whole_host):
    (service,) = lab.plan.services
    address = str(service.address)
    with site_of(lab) as site, site.inside(service.ue):
        active = (await get(address)).by
        target = lab.plan.node(active).host if whole_host else active
        results = await connections_around(
            address, lambda: asyncio.to_thread(faults.fail, lab, target, Impairment(kind="crash"))
        )
    # A connection that fails later on prolongs the outage.
    first_failed = results.index(None) if None in results else len(results)
    before = [each for each in results[:first_failed] if each.by == active]
    last_failed = max((n for n, each in enumerate(results) if each is None), default=-1)
    after = [each for each in results[last_failed + 1 :] if each.by != active]
    return 1000 * (after[0].ended_s - before[-1].opened_s) if after else float("inf")


def measure(runtime):
    is_met = True
    scenario = load_scenario(asset_folder("examples") / "edge-http.yaml")
    with running_lab(runtime, "open5gs", scenario) as lab:
        for what, whole_host in (("the active host", True), ("its app alone", False)):
            outages = []
            for _ in range(ROUNDS):
                outages.append(asyncio.run(outage_ms(lab, whole_host)))
                faults.heal(lab)
            print(
                f"{runtime:8} {what} crashes: new connections succeed again after "
                f"{statistics.median(outages):.0f} ms, and at worst {max(outages):.0f} ms, "
                f"of {ROUNDS} (target: {TARGET_MS})",
                flush=True,
            )
            is_met &= max(outages) <= TARGET_MS
    return is_met


if __name__ == "__main__":
    with scratch_home():
        results = [measure(runtime) for runtime in named_or_all(RUNTIMES)]
    sys.exit(not all(results))
