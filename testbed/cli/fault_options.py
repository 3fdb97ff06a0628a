"""A fault as it is written on the command line."""

import re

from pydantic import ValidationError

from testbed.errors import InputError
from testbed.files.messages import shown, suggestion
from testbed.files.numbers import parse_typed
from testbed.plan.faults import Impairment
from testbed.plan.kinds import INTERFACES, KINDS, Interface, Kind, kind_meant


def kind_from(written: str) -> Kind:
    if (kind := written.strip().lower()) in KINDS:
        return kind
    raise InputError(f"--kind: {shown(written)} is no kind of fault. {suggestion(written, KINDS)}")


def interface_from(written: str) -> Interface:
    for interface in INTERFACES:
        if interface == written.strip().lower():
            return interface
    advice = f"Give one of {', '.join(INTERFACES)}."
    raise InputError(f"--interface: {shown(written)} is none that can fail. {advice}")


def impairment_from(
    kind: str | None,
    loss: str | None,
    burst: float | None,
    delay_ms: float | None,
    jitter_ms: float | None,
    interface: str | None = None,
) -> Impairment | None:
    """Without a kind, the settings say which is meant. None leaves it to the target."""
    options = {
        "loss": None if loss is None else _share(loss),
        "burst": burst,
        "delay_ms": delay_ms,
        "jitter_ms": jitter_ms,
        "interface": None if interface is None else interface_from(interface),
    }
    given = {key: value for key, value in options.items() if value is not None}
    if (chosen := kind_meant(given) if kind is None else kind_from(kind)) is None:
        return None
    try:
        return Impairment.model_validate({"kind": chosen, **given})
    except ValidationError as error:
        first = error.errors()[0]
        said = first["msg"].removeprefix("Value error, ")
        if first["loc"]:
            said = said.replace("Input", f"`{first['loc'][0]}`")
        flagged = re.sub(r"`(\w+)`", lambda key: f"--{key[1].replace('_', '-')}", said)
        raise InputError(f"{flagged}.") from None


def _share(written: str) -> float:
    try:
        share = float(parse_typed(written.strip()))
    except ValueError:
        share = -1
    if not 0 <= share <= 1:
        percent = 1 < share <= 100 and "%" not in written
        guess = f" Did you mean {share:g}%?" if percent else ""
        advice = f"Write it like 0.1 or 10%.{guess}"
        raise InputError(f"--loss: {shown(written)} is no share. {advice}")
    return share
