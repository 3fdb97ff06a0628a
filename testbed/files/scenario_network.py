"""The mobile network of a scenario: its identity, its addresses and the shape of its core."""

import re
from ipaddress import IPv4Network
from operator import not_
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from testbed.files.fields import AnyCase, FileModel, Misfit, Name
from testbed.files.messages import shown
from testbed.files.rates import Down


def _subnet(value: object) -> IPv4Network:
    try:
        subnet = IPv4Network(str(value), strict=False)
    except ValueError:
        raise ValueError(f"{shown(value)} is not an IPv4 subnet such as 10.77.0.0/16.") from None
    if "/" not in str(value):
        raise ValueError(f"{shown(value)} has no prefix length. Write one such as {value}/16.")
    if str(subnet.network_address) != str(value).partition("/")[0]:
        raise ValueError(f"{shown(value)} is an address inside a subnet. Write {subnet}.")
    for special in ("0.0.0.0/8", "127.0.0.0/8", "169.254.0.0/16", "224.0.0.0/3"):
        if subnet.overlaps(IPv4Network(special)):
            raise ValueError(f"{subnet} overlaps the reserved {special}. Use one in 10.0.0.0/8.")
    return subnet


Subnet = Annotated[IPv4Network, BeforeValidator(_subnet, json_schema_input_type=str)]


class Network(FileModel):
    """The mobile network's identity and addresses."""

    mcc: Name = "999"
    """The mobile country code: three digits."""
    mnc: Name = "70"
    """The mobile network code: two or three digits. 01 and 001 are different networks."""
    subnet: Subnet | None = None
    """Addresses for the nodes. A free subnet is picked if none is named."""
    ue_subnet: Subnet | None = None
    """Addresses for PDU sessions. A free subnet is picked if none is named."""

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if not re.fullmatch("[0-9]{3}", self.mcc):
            raise Misfit(f"{shown(self.mcc)} is not three digits, as in 001 or 999.", "mcc")
        if not re.fullmatch("[0-9]{2,3}", self.mnc):
            raise Misfit(f"{shown(self.mnc)} is not two or three digits, as in 01 or 001.", "mnc")
        if self.subnet and self.ue_subnet and self.subnet.overlaps(self.ue_subnet):
            cause = f"{self.ue_subnet} overlaps the subnet {self.subnet}. Change or remove one."
            raise Misfit(cause, "ue_subnet")
        return self


class Core(FileModel):
    """The control plane."""

    smf: Annotated[Literal["shared", "per-host"], AnyCase] = "shared"
    """One SMF for the whole lab, or one beside the UPFs of each host."""
    failure: dict[Annotated[str, AnyCase], Down] = Field(default={}, exclude_if=not_)
    """By role: a probability, or an MTBF and an MTTR. `default` covers the other roles."""

    def failure_of(self, role: str) -> float:
        return self.failure.get(role, self.failure.get("default", 0.0))
