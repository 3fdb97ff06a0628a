"""What `verify` would find in a lab of many requests, made without one."""

from measurements.report.topology import describe
from testbed.verify.result import CrashResult, Verification
from tests.labs import scenario_of
from tests.verify.simulated import placed


def crowded(count):
    """Each request has two of the hosts, but the last has one, and so misses its promise."""
    hosts = [f"host{n}" for n in range(max(2, count // 10))]
    names = [f"request{n}" for n in range(count)]
    where = {r: (hosts[n % len(hosts)], hosts[(n + 1) % len(hosts)]) for n, r in enumerate(names)}
    where[names[-1]] = (hosts[0],)
    lab = placed(scenario := scenario_of(hosts, names), where)
    requests = list(lab.verify().values())
    hit = {host: names[-1:] * (host == hosts[0]) for host in hosts}
    hit |= {f"ue-{name}": [name] for name in names} | {"gnb": names}
    crashes = [
        CrashResult(
            target=target,
            nodes=[target],
            outage_ms={name: 1500.0 * (name in out) for name in names},
            outage_bounds_ms={name: (0.0, 20 + 1500.0 * (name in out)) for name in names},
            interrupted=out,
            restarted=[],
        )
        for target, out in hit.items()
    ]
    return Verification(
        **{"scenario": "crowded", "runtime": "netns", "stack": "builtin", "versions": {}},
        **{"depth": 0, "availability_s": 1, "single_points_s": 1, "rejected": {}},
        verdict="missed",
        requests=requests,
        states=lab.states,
        crashes=crashes,
        states_tried=len(lab.tried),
        network=describe(scenario.model_dump(), {"placements": where}),
    )
