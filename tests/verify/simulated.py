"""A lab without packets, and its availability by brute force."""

import math
import random
from dataclasses import replace
from fractions import Fraction
from itertools import product

from measurements.checks.serving import Look
from placement import Placement
from testbed.files.redundancy import policy_named
from testbed.lab.start import default_placement
from testbed.plan import build_plan
from testbed.plan.targets import Targets
from testbed.verify.advice import faster_policies
from testbed.verify.parts import parts_of, promises_of
from testbed.verify.record import Setting
from testbed.verify.search import Search
from testbed.verify.verdicts import judge, states_of
from tests.labs import scenario_of


class Simulated:
    """`needs` holds, by request, the nodes that each of its paths really needs."""

    def __init__(self, scenario, placement: Placement | None = None):
        self.scenario = scenario
        self.plan = build_plan(scenario, placement or default_placement(scenario, "greedy"))
        in_use = {s.request: [path.upf for path in s.paths] for s in self.plan.services}
        self.parts = parts_of(scenario, self.plan)
        self.promises = promises_of(scenario, self.plan, in_use)
        self.needs = {s.request: [set(p.passes) for p in s.paths] for s in self.plan.services}
        self.tried, self.targets = [], Targets(self.plan)

    def down(self, names):
        hosts = {h.name for h in self.plan.hosts if h.name in names or h.zone in names}
        gnbs = {c.gnb for c in self.plan.cells if c.name in names or c.zone in names}
        cut = (self.targets[name] for name in names if name in self.targets)
        gnbs |= {
            way for each in cut if each.is_on_routes for way in self.targets.stopped_by(each.name)
        }
        return gnbs | {n.name for n in self.plan.nodes if n.name in names or n.host in hosts}

    def look(self, names, expected):
        self.tried.append(set(names))
        down = self.down(names)
        return Look({r: any(not path & down for path in paths) for r, paths in self.needs.items()})

    def verify(self, depth=0, look=None, crashes=(), **setting):
        self.search = Search(self.parts, self.promises, look or self.look)
        self.search.run(depth)
        policy = policy_named(setting.get("redundancy", "duplicate"))
        traits = {"is_watched": policy.is_watched, "moved_by_core": policy.moved_by_core}
        faster = faster_policies(
            self.scenario, self.scenario.requests[0].model_copy(update={"redundancy": policy.name})
        )
        settings = dict.fromkeys(self.needs, Setting(**traits, faster_policies=faster, **setting))
        self.states = states_of(self.search, settings)
        return {r: judge(self.search.evidence[r], settings[r], crashes) for r in self.needs}

    def brute_force(self, request):
        """From the scenario's own words: a replica is down with `machine` plus `software`."""
        scenario, paths = self.scenario, self.needs[request]
        needed = set().union(*paths)

        def exact(number):
            return Fraction(str(number))

        def either(name, failure):
            return [({name}, exact(failure)), (set(), 1 - exact(failure))]

        causes = [either(each.name, each.failure) for each in (*scenario.zones, *scenario.cells)]
        for host in scenario.hosts:
            upfs = [u.name for u in self.plan.upfs if u.host == host.name and u.name in needed]
            failure = scenario.failure_of(host)
            machine = exact(failure.machine)
            each = exact(failure.software) / (1 - machine)
            outcomes = [({host.name}, machine)]
            for downs in product((True, False), repeat=len(upfs)):
                odds = math.prod(each if down else 1 - each for down in downs)
                names = {upf for upf, down in zip(upfs, downs, strict=True) if down}
                outcomes.append((names, (1 - machine) * odds))
            causes += [outcomes] * bool(upfs)
        total = 0
        for state in product(*causes):
            down = self.down(set().union(*(names for names, _ in state)))
            if any(not path & down for path in paths):
                total += math.prod(odds for _, odds in state)
        return total


def random_lab(seed):
    """Zones, cells, unequal hosts, and now and then UPFs that requests share."""
    draw = random.Random(seed)
    odds = [0, 0.0001, 0.002, 0.01, 0.05]
    zones = [{"name": f"z{n}", "failure": draw.choice(odds[:4])} for n in range(draw.randint(1, 2))]
    places = [None, *(zone["name"] for zone in zones)]
    cells = [
        {"name": f"c{n}", "failure": draw.choice(odds[:4]), "zone": draw.choice(places)}
        for n in range(draw.randint(1, 3))
    ]
    hosts = [
        {
            "name": f"h{n}",
            "zone": draw.choice(places),
            "failure": {"software": draw.choice(odds), "machine": draw.choice([*odds, 0.6])},
        }
        for n in range(4)
    ]
    requests = [
        {"name": f"r{n}", "availability": draw.choice([0.9, 0.999, 0.9999, 0.99999])}
        for n in range(3)
    ]
    upfs = draw.choice(["dedicated", "dedicated", "shared"])
    scenario = scenario_of(hosts, requests, zones=zones, cells=cells, upfs=upfs)
    names = [host["name"] for host in hosts]
    return placed(scenario, {r["name"]: draw.sample(names, draw.randint(1, 3)) for r in requests})


def placed(scenario, hosts_of):
    """On these hosts, whether or not they are good enough."""
    roomy = default_placement(scenario_of(), "greedy")
    chosen = {request: tuple(hosts) for request, hosts in hosts_of.items()}
    return Simulated(scenario, replace(roomy, placements=chosen))
