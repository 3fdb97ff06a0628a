"""Draw labs, and sequences of faults, heals, repairs and interruptions, from a seed.

`play` takes a driver: the model in `tests/lab_model.py`, or a real lab.
"""

import random
from contextlib import suppress

from testbed.errors import InputError, TestbedError
from testbed.plan.faults import Impairment
from testbed.plan.targets import Targets
from tests.labs import scenario_of

_KINDS = ["crash"] * 5 + ["freeze", "forwarding", "link"]
_VERBS = ["fail"] * 6 + ["heal"] * 3 + ["repair"] * 2 + ["verify", "die"]
_ENDINGS = [None, "ctrl-c", "kill"]


def draw_scenario(seed):
    draw = random.Random(f"lab {seed}")
    cells = [{"name": name} for name in ("hall", "yard", "roof")[: draw.choice([0, 2, 2, 3])]]
    smf = draw.choice(["shared", "per-host"])
    requests = []
    for name in ("arm", "belt", "cart")[: draw.choice([1, 1, 2, 3])]:
        policies = ["duplicate", "duplicate", "standby"] + ["core"] * (
            smf == "shared" and not cells
        )
        request = {"name": name, "redundancy": draw.choice(policies)}
        if request["redundancy"] != "core" and draw.random() < 0.5:
            request["app"] = "echo"
            if draw.random() < 0.4:
                chain = draw.sample(["FW", "NAT", "TM"], draw.choice([1, 2]))
                request |= {"functions": chain, "cpu": None, "ram_gb": None}
        requests.append(request | {"availability": draw.choice([0.99, 0.9999, 0.9999])})
    hosts = ("east", "west", "spare", "north")[: draw.choice([2, 3, 3, 4])]
    return scenario_of(hosts, requests, cells=cells, core={"smf": smf})


def play(driver, seed, log):
    """Whatever came before, one last `heal` must leave the lab whole. `log` gets each step."""
    draw = random.Random(f"steps {seed}")
    for _ in range(draw.randint(2, 7)):
        verb, ending, when = draw.choice(_VERBS), draw.choice(_ENDINGS), draw.random()
        plan, standing = driver.plan(), [fault.target for fault in driver.standing()]
        if verb == "fail" or (verb in ("heal", "repair") and not log):
            target, impairment = _draw_fault(draw, Targets(plan))
            log.append(f"fail {target} --kind {impairment.kind}")
            with suppress(InputError):  # its target went with an unfinished repair
                driver.fail(target, impairment)
        elif verb == "die":
            node = draw.choice([node.name for node in plan.nodes if node.has_program])
            log.append(f"{node} dies")
            driver.kill_program(node)
        elif verb == "heal":
            target = draw.choice([None, *standing])
            log.append(f"heal {target or ''} ({ending} at {when:.2f})")
            if healing := driver.heal(target, ending, when):
                _check_claim(driver, healing)
        elif verb == "repair":
            log.append(f"repair ({ending} at {when:.2f})")
            with suppress(TestbedError):  # it refuses a lab whose core is down
                driver.repair(ending, when)
        else:
            log.append(f"verify ({ending or 'kill'} at {when:.2f})")
            driver.verify(ending or "kill", when)
    log.append("heal")
    healing = driver.heal(None, None, 0)
    assert not (healing.waiting or driver.standing())
    assert driver.flaws() == []


def _draw_fault(draw, targets):
    places = [*targets.hosts.values(), *targets.cells.values()]
    leaders = [n.name for n in targets.plan.nodes if n.role in ("amf", "smf", "gnb")]
    while True:
        target = draw.choice(draw.choice([places, leaders, list(targets.nodes.values())]))
        impairment = Impairment(kind=draw.choice(_KINDS))
        with suppress(InputError):
            targets[target].hit_by(impairment)
            return target, impairment


def _check_claim(driver, healing):
    """A `heal` that ends well has left a whole lab, or has named each fault that still stands."""
    assert {*healing.remaining, *healing.elsewhere} == set(driver.standing())
    if not driver.standing():
        assert not healing.waiting and driver.flaws() == []
