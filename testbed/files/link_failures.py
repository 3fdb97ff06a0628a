"""How likely each link and duct of a topology is to be down, as causes that are independent."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic import TypeAdapter, ValidationError

from testbed.files.fields import Name
from testbed.files.rates import Down, Rate, Rated, rate_of
from testbed.files.topology import Topology

RISK_KEYS = ("failure", *Rate.model_fields, "duct", "srlg")
"""The attributes of a link in a graph file that say how it fails."""
_FAILURE: TypeAdapter[float] = TypeAdapter(Down)
_NAME: TypeAdapter[str] = TypeAdapter(Name)


@dataclass(frozen=True)
class LinkFailures:
    """Empty if nothing can fail. Everything is by name, and a failure keeps its rate."""

    links: dict[str, float] = field(default_factory=dict)
    """The failure of each link by itself."""
    ducts: dict[str, float] = field(default_factory=dict)
    duct_of: dict[str, str] = field(default_factory=dict)

    @property
    def can_fail(self) -> bool:
        return bool(self.links)

    def on(self, link: str) -> dict[Hashable, float]:
        """The causes that can take a link down."""
        causes: dict[Hashable, float] = {("link", link): self.links[link]}
        if duct := self.duct_of.get(link):
            causes["duct", duct] = self.ducts[duct]
        return {cause: failure for cause, failure in causes.items() if failure}


def link_failures(topology: Topology | None, length_km: Callable[[int], float]) -> LinkFailures:
    """`length_km` takes a link's number."""
    found = LinkFailures()
    if not (topology and topology.has_failures):
        return found
    listed = {duct.name: duct.failure for duct in topology.ducts}
    found.ducts.update(listed)
    for number, (name, link) in enumerate(zip(topology.link_names, topology.links, strict=True)):
        failure = link.failure
        if failure is None:
            failure = _scaled(topology.failure_per_1000_km or 0.0, length_km(number) / 1000)
        if link.duct:
            found.duct_of[name] = link.duct
            if link.duct not in listed:  # its links fail only together
                found.ducts[link.duct] = max(found.ducts.get(link.duct, 0.0), failure)
                failure = 0.0
        found.links[name] = failure
    return found


def risk_of(attributes: Mapping[str, Any], where: str) -> dict[str, Any]:
    """The `failure` and the `duct` of a link in a graph file. Raises ValueError."""
    if attributes.keys().isdisjoint(RISK_KEYS):
        return {}
    rate = {key: attributes[key] for key in Rate.model_fields if key in attributes}
    if rate and "failure" in attributes:
        raise ValueError(f"{where} has both `failure` and `{min(rate)}`. Keep one.")
    found = {}
    for key, kind, value in (
        ("failure", _FAILURE, rate or attributes.get("failure")),
        ("duct", _NAME, attributes.get("duct", attributes.get("srlg"))),
    ):
        try:
            found[key] = None if value is None else kind.validate_python(value)
        except ValidationError as error:
            first = error.errors()[0]
            cause = first["msg"].removeprefix("Value error, ")
            raise ValueError(f"{where}, {(key, *first['loc'])[-1]}: {cause}") from None
    return found


def _scaled(failure: float, factor: float) -> float:
    """A longer link fails more often, and takes as long to repair."""
    if (rate := rate_of(failure)) and factor:
        return Rated.of(Rate.model_construct(mtbf_h=rate.up_h / factor, mttr_h=rate.down_h))
    return min(1.0, float(f"{failure * factor:.12g}"))
