"""The UPFs among which the core chooses, for each request with `redundancy: core`.

They share one DNN. The SMF reads its list of UPFs only once, so each such request has a run of
slots set aside, with spare ones for repairs.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING

from testbed.errors import InputError, TestbedError

if TYPE_CHECKING:
    from testbed.files.scenario import Scenario

_SPARE_UPFS = 4


def plan_pools(
    scenario: "Scenario", served: Mapping[str, Sequence[str]], hosts: int
) -> dict[str, tuple[int, ...]]:
    """The UPF slots of each such request, from slot 1. A pool's slots count down, as the SMF
    searches, so that the SMF tries the request's first UPF first."""
    pools, taken = {}, 0
    for request in scenario.requests:
        if cause := scenario.obstacle_to(request):  # an arm of a campaign may have brought it in
            raise InputError(f"{request.name}: {cause}")
        if request.policy.moved_by_core:
            size = min(len(served.get(request.name, ())) + _SPARE_UPFS, hosts)
            pools[request.name] = tuple(range(taken + size, taken, -1))
            taken += size
    return pools


def free_slot(request: str, pool: Sequence[int], used: Collection[int]) -> int:
    for slot in pool:
        if slot not in used:
            return slot
    raise TestbedError(
        f"{request} has used all {len(pool)} UPF addresses that the SMF knows for it. "
        "Run `testbed down` and `testbed up` to start afresh."
    )
