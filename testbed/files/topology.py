"""A scenario's `topology`: sites, and the links between them if it is a graph."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from itertools import count
from operator import not_
from typing import Annotated, Any, Self

from pydantic import ConfigDict, Field, model_validator

from testbed.files import limits
from testbed.files.fields import (
    DelayMs,
    FileModel,
    Latitude,
    Longitude,
    Misfit,
    Name,
    NotEmpty,
    Number,
)
from testbed.files.messages import shown, suggestion
from testbed.files.rates import Down


class Located(FileModel):
    """Something that may have coordinates."""

    lat: Latitude | None = Field(default=None, exclude_if=lambda value: value is None)
    """Degrees north."""
    lon: Longitude | None = Field(default=None, exclude_if=lambda value: value is None)
    """Degrees east."""

    @property
    def position(self) -> tuple[float, float] | None:
        return None if self.lat is None or self.lon is None else (self.lat, self.lon)

    @model_validator(mode="after")
    def _both_or_neither(self) -> Self:
        if (self.lat is None) != (self.lon is None):
            given, lacking = ("lat", "lon") if self.lon is None else ("lon", "lat")
            raise Misfit(f"`{lacking}` is missing. Give both or neither.", given)
        return self


class GraphSite(Located):
    """A place where hosts and cells can be."""

    name: Name
    id: Name | None = None
    """Tells apart sites that have the same name."""

    @property
    def full_name(self) -> str:
        return self.name if self.id is None else f"{self.name}#{self.id}"


class Link(FileModel):
    """It carries packets both ways. Without a delay or a length, it runs straight."""

    ends: tuple[Name, Name]
    """The names of two sites."""
    delay_ms: DelayMs | None = None
    """One way."""
    length_km: Number | None = None
    name: Name | None = Field(default=None, exclude_if=not_)
    """By default its ends, as in `plant-town`."""
    failure: Down | None = Field(default=None, exclude_if=lambda value: value is None)
    """The probability that it is down, or its MTBF and MTTR. By default it goes by its length."""
    duct: Name | None = Field(default=None, exclude_if=not_)
    """Links that share a duct fail together."""


class Duct(FileModel):
    """A duct with a failure of its own. Its links then fail by themselves too, as in a zone."""

    name: Name
    failure: Down
    """The probability that all of its links are cut, or its MTBF and MTTR."""


class Topology(FileModel):
    """Sites. Without links, every two of them are joined by a straight line."""

    model_config = ConfigDict(json_schema_extra=lambda schema: _sites_or_file(schema))

    file: Name | None = None
    """Without `sites`, the file to read. `links` then amend its links, or add to them."""
    sites: Annotated[tuple[GraphSite, ...], NotEmpty] = Field(max_length=limits.TABLE_ROWS)
    links: tuple[Link, ...] = ()
    ducts: tuple[Duct, ...] = Field(default=(), exclude_if=not_)
    """A duct that is not listed is down as often as the worst of its links."""
    failure_per_1000_km: Down | None = Field(default=None, exclude_if=lambda value: value is None)
    """For each link without a `failure`: that of a link of 1,000 km, scaled by its length."""

    @cached_property
    def _by_name(self) -> list[dict[str, list[int]]]:
        """The ways to name a site, in the order in which they are tried."""
        ways: list[dict[str, list[int]]] = [defaultdict(list) for _ in range(4)]
        for index, site in enumerate(self.sites):
            names = (site.full_name, site.name, site.id, site.name.casefold())
            for way, name in zip(ways, names, strict=True):
                if name is not None:
                    way[name].append(index)
        return ways

    def find(self, name: str) -> int:
        """The site's place in `sites`. Raises ValueError unless exactly one is meant."""
        if len(only := self._by_name[0].get(name, [])) == 1:
            return only[0]
        *exact, folded = self._by_name
        found = next((way[name] for way in exact if name in way), folded.get(name.casefold()))
        if not found:
            advice = suggestion(name, list(exact[1])[: limits.HOSTS])
            raise ValueError(f"{shown(name)} is not a site of the topology. {advice}")
        if len(found) > 1:
            choices = ", ".join(shown(self.sites[index].full_name) for index in found[:10])
            raise ValueError(
                f"{len(found)} sites are called {shown(name)}. Write one of {choices}."
            )
        return found[0]

    @cached_property
    def has_failures(self) -> bool:
        own = [*(link.failure for link in self.links), *(duct.failure for duct in self.ducts)]
        return any([self.failure_per_1000_km, *own])

    @cached_property
    def link_ends(self) -> list[tuple[int, int]]:
        return [(self.find(link.ends[0]), self.find(link.ends[1])) for link in self.links]

    @cached_property
    def link_names(self) -> list[str]:
        """A second link between the same sites is `plant-town#2`."""
        taken, names = {link.name for link in self.links}, []
        for link, ends in zip(self.links, self.link_ends, strict=True):
            name = plain = self.joined(ends)
            numbers = count(2)
            while name in taken:
                name = f"{plain}#{next(numbers)}"
            names.append(link.name or name)
            taken.add(names[-1])
        return names

    def joined(self, ends: Sequence[int]) -> str:
        """The name of a link between these sites."""
        sites, named = (self.sites[end] for end in ends), self._by_name[1]
        return "-".join(s.name if len(named[s.name]) == 1 else s.full_name for s in sites)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for name, found in self._by_name[0].items():
            if len(found) > 1:
                cause = f"two sites are named {shown(name)}. Rename one, or give each an `id`."
                raise Misfit(cause, "sites", found[1], "name")
        for index, link in enumerate(self.links):
            for end in link.ends:
                try:
                    self.find(end)
                except ValueError as error:
                    raise Misfit(str(error), "links", index, "ends") from None
        return self

    @model_validator(mode="after")
    def _risks_are_on_links(self) -> Self:
        for key in ("links", "ducts"):
            seen = set()
            for index, name in enumerate(each.name for each in getattr(self, key)):
                if name and name in seen:
                    cause = f"two {key} are named {shown(name)}. Rename or remove one."
                    raise Misfit(cause, key, index, "name")
                seen.add(name)
        used = dict.fromkeys(link.duct for link in self.links if link.duct)
        for index, duct in enumerate(self.ducts):
            if duct.name not in used:
                advice = suggestion(duct.name, used) if used else "Give its links that `duct`."
                raise Misfit(f"no link is in {shown(duct.name)}. {advice}", "ducts", index, "name")
        if self.failure_per_1000_km is not None and not self.links:
            raise Misfit("the topology has no links that could fail.", "failure_per_1000_km")
        return self


def or_path(schema: dict[str, Any]) -> None:
    schema["anyOf"].append({"type": "string"})


def _sites_or_file(schema: dict[str, Any]) -> None:
    del schema["required"]
    schema["anyOf"] = [{"required": ["sites"]}, {"required": ["file"]}]
