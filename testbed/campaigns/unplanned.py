"""Find the programs that died during a trial although no fault called for it."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping

from measurements.record.faults import Switch
from testbed.agent.nodes import STARTING, Life, look_at_lives
from testbed.lab import Lab
from testbed.plan import Path
from testbed.plan.kinds import KINDS
from testbed.plan.targets import Targets


def lives(lab: Lab) -> dict[str, Life]:
    asked = lab.everywhere(look_at_lives).values()
    return {node: life for answer in asked for node, life in answer.result().items()}


def unplanned_deaths(
    before: Mapping[str, Life],
    after: Mapping[str, Life],
    switches: Iterable[Switch],
    targets: Targets,
) -> list[str]:
    killing = {name for name, kind in KINDS.items() if kind.needs_restart}
    downs = Counter(s.target for s in switches if s.kind in killing and s.state == "down")
    crashes: Counter[str] = Counter()
    for target, count in downs.items():
        crashes.update({node.name: count for node in targets[target].nodes})

    def died(node: str, now: Life) -> bool:
        then = before.get(node, now)  # repair may have added it
        if crashes[node] or now.stops > then.stops:
            return now.exits - then.exits > crashes[node]
        return now.pid is None or now.pid != then.pid

    return [node for node, now in after.items() if died(node, now)]


def unplanned_radio_losses(
    lab: Lab, silent: Iterable[Path], switches: Collection[Switch], targets: Targets
) -> list[str]:
    """The UEs of silent paths that lost their gNB, although no fault stopped either of the two."""
    stopped = {s.target for s in switches if s.kind in KINDS and KINDS[s.kind].stops_program}
    hit = {node.name for target in stopped for node in targets[target].nodes}
    ues = sorted({path.ue for path in silent if hit.isdisjoint((path.ue, path.gnb))})
    lost = lab.stack.lost_radio
    return [ue for ue in ues if lost and re.search(lost, lab.logs(ue).rpartition(STARTING)[2])]
