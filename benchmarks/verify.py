"""How long `verify` takes once a lab is up, and how long sampling would need for the same."""

import math
import sys
from datetime import timedelta

from benchmarks.scratch import scratch_home
from testbed.files.scenario import load_scenario
from testbed.verify.runner import verify
from tests.labs import CLINIC, running_lab

TARGETS_S = {"clinic": 15, "clinic-rates": 60, "paper": 300}
SLOT_S = 0.02  # one independent draw of the faults, as in the demo
Z_95 = 1.96


def sampling_s(request):
    """To tell its availability from its target, and to match the bounds' width, at 95%."""
    down = 1 - (request.availability_low + request.availability_high) / 2
    spread = Z_95**2 * down * (1 - down) * SLOT_S
    margin = abs(1 - request.target - down)
    # Exact bounds are held to the width at which the search may stop.
    width = request.availability_high - request.availability_low or (1 - request.target) / 1000
    # However few failures there are, it takes this many draws without one to show the target.
    least_s = math.log(0.05) / math.log(request.target) * SLOT_S
    return max(spread / margin**2, least_s), spread / (width / 2) ** 2


def measure(name):
    with running_lab("netns", "open5gs", load_scenario(CLINIC.with_name(f"{name}.yaml"))) as lab:
        upfs, result = len(lab.plan.upfs), verify(lab)
    whole_s = result.availability_s + result.single_points_s
    met = sum(request.verdict == "met" for request in result.requests)
    verdict_s, width_s = map(max, zip(*map(sampling_s, result.requests), strict=True))
    print(
        f"{name}: {upfs} UPFs, {met} of {len(result.requests)} requests met\n"
        f"  availability: {result.availability_s:.1f} s for {result.states_tried} states\n"
        f"  single points: {result.single_points_s:.1f} s for {len(result.crashes)} crashes\n"
        f"  in all: {whole_s:.1f} s (target: {TARGETS_S[name]} s)\n"
        f"  sampling, by calculation, at 95%: {timedelta(seconds=round(verdict_s))} for the "
        f"verdicts, {width_s / 86400:,.0f} days for bounds as narrow",
        flush=True,
    )
    for reason in {request.reason for request in result.requests if request.verdict != "met"}:
        print(f"  not met: {reason}")
    return whole_s <= TARGETS_S[name] and met == len(result.requests)


if __name__ == "__main__":
    with scratch_home():
        met = [measure(name) for name in sys.argv[1:] or TARGETS_S]
    sys.exit(not all(met))
