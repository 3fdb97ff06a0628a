"""What a policy is doing with a service's paths, as its UE's end has it now."""

from pydantic import BaseModel


class Usage(BaseModel):
    """Paths are named by their UPF."""

    in_use: list[str] | None = None
    """The paths that the policy may use. None if the end cannot say."""
    active: list[str] = []
    """The paths that the user's packets are sent over."""
    switches: int | None = None
    """How often the policy has moved the traffic, if it is the one that does."""
    unwatched: bool = False
    """Whether the process that would move the traffic is missing, at either end."""
