"""A request's `functions`: the chain that its packets cross on their way to its app."""

import functools
import re
import shlex
from collections.abc import Sequence
from operator import not_
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, TypeAdapter, WrapValidator, model_validator
from pydantic.json_schema import SkipJsonSchema

import placement
from testbed.errors import InputError
from testbed.files.app import CarriedFile, RelativePath, Words, carry, printable, with_carried
from testbed.files.fields import FileModel, Misfit, Name, Number, OneOrMany
from testbed.files.messages import shown, suggestion
from testbed.files.rates import Down
from testbed.files.text import read_text
from testbed.files.tree import Keys

BUILT_IN = ("NAT", "FW", "IDPS", "TM")
_WITH_NFTABLES = ("NAT", "FW")
_COMMENTS_AND_QUOTED = re.compile(r'"[^"\n]*"|#.*')
_NO_RULE = re.compile(r"(?:^|[;{}])\s*(include|table|chain|flush|add|create|delete)\b", re.M)


def _known_in_capitals(name: object) -> object:
    known = isinstance(name, str) and name.strip().upper() in placement.FUNCTIONS
    return str(name).strip().upper() if known else name


def _lines(value: object) -> object:
    return value.splitlines() if isinstance(value, str) else value


class Function(FileModel):
    """A function with settings."""

    function: Annotated[Name, BeforeValidator(_known_in_capitals)]
    """NAT, FW, IDPS, TM, VOC or WOC. Any other name needs `cpu` and `ram_gb`."""
    rules: Annotated[
        tuple[str, ...] | None,
        BeforeValidator(_lines, json_schema_input_type=str | list[str] | None),
    ] = None
    """A file beside the scenario, or a list: of nftables for NAT and FW, of Suricata for IDPS."""
    command: Words = Field(default=(), exclude_if=not_)
    """A program that copies Ethernet frames between the devices {ue_side} and {app_side}."""
    files: Annotated[tuple[RelativePath, ...], OneOrMany] = Field(default=(), exclude_if=not_)
    """Files and folders beside the scenario that it reads, besides those that `command` names."""
    cpu: Number | None = None
    ram_gb: Number | None = None
    """What it needs of a host, if that is not what the paper gives."""
    failure: Down = Field(default=0.0, exclude_if=not_)
    """The probability that one replica's program is down, or its MTBF and MTTR."""
    carried: SkipJsonSchema[tuple[CarriedFile, ...]] = Field(default=(), exclude_if=not_)

    @property
    def runs(self) -> bool:
        return bool(self.command) or self.function in BUILT_IN

    @property
    def amounts(self) -> tuple[float, float]:
        cpu, ram_gb = placement.FUNCTIONS.get(self.function, (0, 0))
        return cpu if self.cpu is None else self.cpu, ram_gb if self.ram_gb is None else self.ram_gb

    def __str__(self) -> str:
        if self.command:
            return f"{self.function}: {printable(shlex.join(self.command))} (as nobody)"
        return self.function if self.runs else f"{self.function}: not run, as it has no `command`"

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if self.function not in placement.FUNCTIONS and None in (self.cpu, self.ram_gb):
            advice = suggestion(self.function, placement.FUNCTIONS)
            own = "One of your own needs `cpu` and `ram_gb`."
            raise Misfit(f"{shown(self.function)} is not a known function. {advice} {own}")
        if self.rules is None:
            return self
        if self.command or self.function not in (*_WITH_NFTABLES, "IDPS"):
            cause = "only NAT, FW and IDPS take them, and only without a `command`. Remove them."
            raise Misfit(cause, "rules")
        if self.function in _WITH_NFTABLES:
            _check_nftables(self.rules)
        return self


def _check_nftables(rules: Sequence[str]) -> None:
    """Root loads them, so they must neither name a file nor reach out of their chain."""
    text = _COMMENTS_AND_QUOTED.sub("", "\n".join(rules))
    if found := _NO_RULE.search(text) or re.search(r"\b(include)\b", text):
        cause = (
            f"`{found[1]}` does not belong in a rule. Give only the lines that would stand inside "
            "a chain, such as `udp dport 53 accept`."
        )
        raise Misfit(cause, "rules")
    depth = 0
    for brace in re.findall("[{}]", text):
        if (depth := depth + (1 if brace == "{" else -1)) < 0:
            break
    if depth:
        raise Misfit("their braces do not pair up. In a [list], put each rule in quotes.", "rules")


def _read_rules(folder: Path, written: str) -> list[str]:
    """One word can only be a file's name, and several lines can only be rules."""
    name = written.strip().replace("\\", "/")
    if "\n" in name or (" " in name and (len(name) > 200 or not (folder / name).exists())):
        return written.splitlines()
    try:
        carry(folder, [], [name])  # it is held to the limits of an app's files
        return read_text(folder / name).splitlines()
    except (Misfit, InputError) as error:
        raise Misfit(str(error), "rules") from None


def _entry(value: Any, _: object) -> Function | str:
    if isinstance(value, str | Function):
        return value
    if isinstance(value, Keys):
        folder, value = value.path.parent, with_carried(value)
        if isinstance(value.get("rules"), str):
            value = {**value, "rules": _read_rules(folder, value["rules"])}
    return Function.model_validate(value)


def _listed(value: object) -> object:
    if isinstance(value, str):
        value = re.findall(r"[^\s,;+|/\[\]'\"]+", value)
    if not isinstance(value, list | tuple):
        return value
    names: list[str] = []
    for entry in value:
        if isinstance(entry, dict | Function):
            names.append(str(dict(entry).get("function") or len(names)).strip().upper())
        elif isinstance(entry, str) and entry.upper() in placement.FUNCTIONS:
            names.append(entry.upper())
        else:
            advice = suggestion(str(entry), placement.FUNCTIONS)
            raise ValueError(f"{shown(entry)} is not a known function. {advice}")
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"{repeated[0]} is listed twice. Keep one, or give cpu and ram_gb.")
    return [entry.upper() if isinstance(entry, str) else entry for entry in value]


Functions = Annotated[
    tuple[Annotated[Function | str, WrapValidator(_entry)], ...], BeforeValidator(_listed)
]
"""A function without settings stays a name."""


def read_functions(written: object) -> tuple[Function | str, ...]:
    return _adapter().validate_python(written)


@functools.cache
def _adapter() -> TypeAdapter[tuple[Function | str, ...]]:
    return TypeAdapter(Functions)


def chain_of(functions: Sequence[Function | str]) -> tuple[Function, ...]:
    return tuple(Function(function=each) if isinstance(each, str) else each for each in functions)


def amounts_of(functions: Sequence[Function | str]) -> dict[str, float]:
    """The CPU and RAM that they need together."""
    each = [placement.FUNCTIONS[f] if isinstance(f, str) else f.amounts for f in functions]
    return {key: round(sum(pair[n] for pair in each), 9) for n, key in enumerate(("cpu", "ram_gb"))}
