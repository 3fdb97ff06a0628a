"""On Open5GS and UERANSIM: the UDP probe's median round trip beside irtt's, at the same time."""

import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
from campaign_setting import CLINIC, REAL, scratch
from probe_rate import SIZE_BYTES, irtt, irtt_server

from measurements.probes.session import Pacing
from testbed.agent.probes.awake import keep_awake
from testbed.experiment.probing import Prober
from testbed.files.scenario import load_scenario
from testbed.lab import start_lab

# Rates that differ a little, so that neither probe always runs just ahead of the other.
OUR_RATE_HZ, IRTT_RATE_HZ, DURATION_S = 199, 200, 8
TOLERANCE = 0.15


def medians_ms(lab, folder):
    lab.agent_of("dn").call(keep_awake)
    [service] = lab.plan.services
    address, at_ue = str(service.address), lab.command_in(service.ue, [])
    pacing = Pacing(OUR_RATE_HZ, OUR_RATE_HZ * DURATION_S, SIZE_BYTES, 10**8, 1)
    with (
        irtt_server(address, lab.command_in("dn", [])),
        Prober(lab) as prober,
        ThreadPoolExecutor(1) as pool,
    ):
        prober.prepare_probe([service], "udp", pacing)
        theirs = pool.submit(irtt, address, IRTT_RATE_HZ, DURATION_S, "comp", at_ue)
        prober.begin_probe("udp", pacing, prober.start_time_ns(300_000_000))
        prober.await_probe()
        log = prober.fetch_logs("udp", folder).sender
        delays_ns = (log.arrived_ns - log.departed_ns)[log.copies > 0]
        return np.median(delays_ns) / 1e6, theirs.result()[1]


def main():
    if not shutil.which("irtt"):
        print("skipped: irtt is not installed")
        return True
    with scratch() as folder:
        lab = start_lab(load_scenario(CLINIC), choice=REAL)
        try:
            ours_ms, theirs_ms = medians_ms(lab, folder)
        finally:
            lab.down()
    print(
        f"median round trip: udp probe {ours_ms:.3f} ms, irtt {theirs_ms:.3f} ms "
        f"(target: within {TOLERANCE:.0%})"
    )
    return abs(ours_ms - theirs_ms) <= TOLERANCE * theirs_ms


if __name__ == "__main__":
    sys.exit(not main())
