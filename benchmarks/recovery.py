"""Fail and heal every node and cable under 1,000 packets/s, on Open5GS and UERANSIM.

Usage: recovery.py [netns] [compose] [default] [cables] [factory]. Without these, all of them.
"""

import sys
import time

from harness import RUNTIMES, named_or_all

from benchmarks.scratch import scratch_home
from testbed.files.scenario import load_scenario
from testbed.lab.faults import fail, heal
from testbed.plan.faults import Impairment
from tests.labs import FACTORY, running_lab
from tests.recovering import cables_of, crash_and_heal, crashable
from tests.traffic import Stream

TARGETS_S = {"gnb": 3, "smf": 5}
ROUNDS = 3


def default_lab(runtime):
    met = True
    with running_lab(runtime, "open5gs") as lab, Stream(lab) as stream:
        for node in crashable(lab):
            done = crash_and_heal(lab, stream, node)
            target_s = TARGETS_S.get(node)
            back = f"first packet after {done.first_packet_s:.1f} s"
            print(
                f"{runtime:8} {node:13} `heal` took {done.heal_s:4.1f} s; "
                f"{back if done.first_packet_s else 'no outage'}"
                f"{f' (target: {target_s})' if target_s else ''}"
                f"{'' if done.flows else '; NO TRAFFIC'}"
            )
            met &= done.flows and done.first_packet_s <= (target_s or done.heal_s)
    return met


def break_and_mend(lab, stream, node, impairment):
    """Down for a second. Returns whether all paths are back, and the packets sent meanwhile."""
    first = stream.sent
    fail(lab, node, impairment)
    time.sleep(1)
    heal(lab)
    stream.send_more(250)
    return not lab.silent_paths(timeout_s=2), range(first, stream.sent)


def cables(runtime):
    with running_lab(runtime, "open5gs") as lab, Stream(lab) as stream:
        done = {
            (node, own): break_and_mend(lab, stream, node, Impairment(kind="link", interface=own))
            for node, own in cables_of(lab)
        }
    for (node, own), (is_back, sent) in done.items():
        lost = sum(number not in stream.back for number in sent)
        print(f"{runtime:8} {node:13} {own:3} cut: {lost:5,} lost{'' if is_back else '; NOT BACK'}")
    return all(is_back for is_back, _ in done.values())


def factory(runtime):
    crash, done = Impairment(kind="crash"), []
    with (
        running_lab(runtime, "open5gs", load_scenario(FACTORY)) as lab,
        Stream(lab) as arm,
        Stream(lab, service=1) as cart,
    ):
        for number in range(1, ROUNDS + 1):
            done += [(node, *break_and_mend(lab, arm, node, crash)) for node in crashable(lab)]
            print(f"{runtime:8} factory, round {number} of {ROUNDS} is over")
    for node, is_back, sent in done:
        lost = sum(n < each.sent and n not in each.back for each in (arm, cart) for n in sent)
        if lost or not is_back:
            print(f"{runtime:8} {node:13} about {lost:,} lost{'' if is_back else '; NOT BACK'}")
    lost, duplicates = arm.lost + cart.lost, arm.duplicates + cart.duplicates
    print(
        f"{runtime:8} factory, {len(done)} crashes: of {arm.sent + cart.sent:,} packets, "
        f"{lost} lost and {duplicates} duplicated (target: 0)"
    )
    return not lost and not duplicates and all(is_back for _, is_back, _ in done)


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    parts = {"default": default_lab, "cables": cables, "factory": factory}
    with scratch_home():
        results = [parts[name](r) for r in named_or_all(RUNTIMES) for name in named_or_all(parts)]
    sys.exit(not all(results))
