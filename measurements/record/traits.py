"""The traits of fault kinds, as a record has them, and those of records that list none."""

from collections.abc import Iterable
from typing import Literal

from pydantic import BaseModel


class Kind(BaseModel, frozen=True):
    """A kind of fault. Checks ask for its traits, and never for its name."""

    name: str
    effect: Literal["cuts", "holds", "degrades"] = "cuts"
    needs_restart: bool = False
    seen_by_core: bool = False
    stops_program: bool = False
    """The log then has the order to start or thaw the program, and its paths come back later."""
    delays: bool = False

    @property
    def takes_down(self) -> bool:
        return self.effect != "degrades"

    @property
    def drops_some(self) -> bool:
        return not (self.takes_down or self.delays)

    @property
    def is_clean_cut(self) -> bool:
        """Whether a path carries nothing while the fault stands, and all else as before."""
        return self.effect == "cuts" and not self.stops_program


RESTARTING = Kind(name="restart", needs_restart=True, seen_by_core=True, stops_program=True)
"""Stands for the kind where recovery has restarted a node, until its paths were back."""

_UNLISTED = (
    RESTARTING,
    Kind(name="forwarding"),
    Kind(name="crash", needs_restart=True, seen_by_core=True, stops_program=True),
    Kind(name="freeze", effect="holds", seen_by_core=True, stops_program=True, delays=True),
    Kind(name="link", seen_by_core=True),
    Kind(name="loss", effect="degrades"),
    Kind(name="delay", effect="degrades", delays=True),
)
DEFAULT_POLICY = "duplicate"


def kind_named(name: str, listed: Iterable[Kind] = ()) -> Kind:
    return next((kind for kind in (*listed, *_UNLISTED) if kind.name == name), Kind(name=name))


def uses_one_path(policy: str) -> bool:
    """For a record or a summary that has only the policy's name."""
    return policy != DEFAULT_POLICY
