"""The subscriber of each UE context, and its document in Open5GS's database."""

import hashlib
from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import Any

from testbed.files.slices import Slice
from testbed.plan import Plan

_IMSI_DIGITS = 15
_IPV4_SESSION = 1
_UNLIMITED = {way: {"value": 100, "unit": 3} for way in ("uplink", "downlink")}  # Gbit/s
_BEST_EFFORT = {
    "index": 9,
    "arp": {"priority_level": 8, "pre_emption_capability": 1, "pre_emption_vulnerability": 1},
}


@dataclass(frozen=True)
class Subscriber:
    imsi: str
    sessions: tuple[tuple[str, IPv4Address], ...]
    """The DNN and the fixed address of each."""
    slice: Slice

    # The keys guard nothing, as the lab is sealed. Deriving them keeps configs repeatable.
    @property
    def key(self) -> str:
        return hashlib.sha256(f"k {self.imsi}".encode()).hexdigest()[:32].upper()

    @property
    def opc(self) -> str:
        return hashlib.sha256(f"opc {self.imsi}".encode()).hexdigest()[:32].upper()


def subscribers(plan: Plan) -> dict[str, Subscriber]:
    """By the name of the UE context's node."""
    plmn = plan.mcc + plan.mnc
    dnns = {upf.name: str(upf.dnn) for upf in plan.with_role("upf")}
    slices = {service.ue: plan.slice_of(service) for service in plan.services}
    return {
        ue.name: Subscriber(
            imsi=plmn + str(ue.number).zfill(_IMSI_DIGITS - len(plmn)),
            sessions=tuple(
                dict.fromkeys((dnns[p.upf], p.session_address) for p in plan.paths_from(ue))
            ),
            slice=slices[ue.shares or ue.name],
        )
        for ue in plan.with_role("ue")
    }


def document(subscriber: Subscriber) -> dict[str, Any]:
    """Open5GS skips, without a word, any number that is not an int32, or for `sqn` an int64."""
    from bson import Int64

    sessions = [
        {
            "name": dnn,
            "type": _IPV4_SESSION,
            "ue": {"ipv4": str(address)},
            "ambr": _UNLIMITED,
            "qos": _BEST_EFFORT,
        }
        for dnn, address in subscriber.sessions
    ]
    s_nssai = subscriber.slice.model_dump(exclude_none=True)
    return {
        "imsi": subscriber.imsi,
        "schema_version": 1,
        "security": {"k": subscriber.key, "opc": subscriber.opc, "amf": "8000", "sqn": Int64(64)},
        "ambr": _UNLIMITED,
        "slice": [{**s_nssai, "default_indicator": True, "session": sessions}],
    }
