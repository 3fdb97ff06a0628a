"""A scenario's `topology`: sites, and the links between them if it is a graph."""

from collections import defaultdict
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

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


class Topology(FileModel):
    """Sites. Without links, every two of them are joined by a straight line."""

    file: Name | None = None
    """The name of the file that it was read from."""
    sites: Annotated[tuple[GraphSite, ...], NotEmpty] = Field(max_length=limits.TABLE_ROWS)
    links: tuple[Link, ...] = ()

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


def or_path(schema: dict[str, Any]) -> None:
    schema["anyOf"].append({"type": "string"})
