"""A YAML file to a checked model, or to a message with the file, line, cause and a suggestion."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from testbed.errors import InputError
from testbed.files.fields import Misfit
from testbed.files.messages import at, closest, other_file, shown, suggestion
from testbed.files.numbers import plain, readings
from testbed.files.tree import Keys, locate
from testbed.files.units import heading_scale
from testbed.files.yaml_tree import read_yaml

Model = TypeVar("Model", bound=BaseModel)

_MOST_SHOWN = 10
_CAUSES = {
    "greater_than_equal": "{value} is too small. The least is {ge:,g}.",
    "greater_than": "{value} is too small. It must be more than {gt:,g}.",
    "less_than_equal": "{value} is past the limit of {le:,.10g}.",
    "less_than": "{value} is too large. It must be less than {lt:,.10g}.",
    "model_type": "expected keys and values, as in {{key: value}}, not {value}.",
    "tuple_type": "expected a list, not {value}. Start each entry with '- ', or put them in [ ].",
    "string_type": "expected text, not {value}. Put it in quotes.",
    "bool_parsing": "{value} is neither true nor false.",
}


def check_tree(tree: Keys, model: type[Model]) -> Model:
    try:
        return model.model_validate(tree)
    except ValidationError as error:
        details = error.errors(include_url=False)
    wanted, kind = model.__name__.lower(), kind_of(tree)
    if wanted in _USE and kind and kind != wanted:
        raise InputError(at(tree.path, None, f"this looks like a {kind}. {_USE[kind]}"))
    messages = list(_messages(tree, model, details[: 10 * _MOST_SHOWN]))
    more = ["... and more."] if len(messages) > _MOST_SHOWN else []
    raise InputError("\n".join(messages[:_MOST_SHOWN] + more))


def error_at(path: Path | str, keys: Sequence[str | int], cause: str) -> InputError:
    """An error about a value in a YAML file, for faults that show only after it was read."""
    return InputError(message_at(read_yaml(Path(path)), keys, cause))


def beside(document: Path | str, written: str) -> Path:
    """The file that `document` names, relative to its folder. Windows backslashes are taken."""
    written = written.replace("\\", "/")
    if written.startswith("~/"):
        return Path.home() / written[2:]
    return Path(document).parent / written


def named_file(tree: Keys, key: str) -> Path:
    """The file whose path is the value of a top-level key. Raises InputError if there is none."""
    path = beside(tree.path, tree[key])
    if not os.path.lexists(path):
        cause = f"no file {shown(tree[key])} beside this one. {other_file(path)}"
        raise InputError(message_at(tree, [key], cause))
    return path


_USE = {
    "scenario": "A campaign is needed here: a file that names it, as `testbed init` writes.",
    "campaign": "A scenario is needed here. To run a campaign, use `testbed run`.",
}


def kind_of(tree: Keys) -> str | None:
    """Which kind of file this is, where its keys tell."""
    campaign = bool(tree.keys() & {"scenario", "arms", "probe", "fault", "repetitions"})
    # Both kinds have `requests`: a campaign's names those to probe.
    scenario = "hosts" in tree or ("requests" in tree and not campaign)
    return None if scenario == campaign else "scenario" if scenario else "campaign"


def _messages(tree: Keys, model: type[BaseModel], details: list[ErrorDetails]) -> Iterator[str]:
    # A mistyped key is one fault, though pydantic reports it as both unknown and missing.
    meant = {
        (*keys[:-1], _meant_key(str(keys[-1]), _known_keys(model, keys[:-1])))
        for keys in (detail["loc"] for detail in details if detail["type"] == "extra_forbidden")
    }
    for detail in details:
        keys, error = detail["loc"], detail.get("ctx", {}).get("error")
        if detail["type"] == "missing":
            if keys not in meant:
                yield message_at(tree, keys, "this is missing or empty. Give it a value.")
        elif detail["type"] == "extra_forbidden":
            cause = _unknown_key(str(keys[-1]), detail["input"], _known_keys(model, keys[:-1]))
            yield message_at(tree, keys, cause, label=keys[:-1])
        elif isinstance(error, Misfit):
            yield message_at(tree, (*keys, *error.keys), str(error))
        else:
            yield message_at(tree, keys, str(error) if error else _cause(detail))


def message_at(
    tree: Keys, keys: Sequence[str | int], cause: str, label: Sequence[str | int] | None = None
) -> str:
    words = ".".join(key for key in (keys if label is None else label) if isinstance(key, str))
    return at(*locate(tree, keys), f"{words}: {cause}" if words else cause)


def _meant_key(key: str, known: list[str]) -> str | None:
    return next((each for each in known if heading_scale(key, each)), None) or closest(key, known)


def _unknown_key(key: str, value: object, known: list[str]) -> str:
    if re.fullmatch(r"[\d.]+ ?%?", key):
        return f"a comma inside {{ }} cut {shown(key)} off a number. Write a decimal point."
    if ":" in key or "=" in key:
        return f"{shown(key)} needs a colon and a space after the key, as in `key: value`."
    meant = _meant_key(key, known)
    if meant and (factor := heading_scale(key, meant)) and factor != 1:
        # Renaming the key alone would change the value.
        number = readings(value).get(".") if isinstance(value, str) and "," not in value else None
        if number is None:
            return f"unknown key {shown(key)}. Use {meant}, and multiply by {plain(factor)}."
        return f"unknown key {shown(key)}. Write `{meant}: {plain(number * factor)}`."
    return f"unknown key {shown(key)}. {suggestion(key, known)}"


def _cause(detail: ErrorDetails) -> str:
    context, value = detail.get("ctx", {}), detail["input"]
    if detail["type"] in ("literal_error", "enum"):
        choices = re.findall(r"'([^']*)'", context["expected"]) or [context["expected"]]
        return f"{shown(value)} is not a choice here. {suggestion(str(value), choices)}"
    if detail["type"] == "greater_than_equal" and context["ge"] == 0:
        return f"{shown(value)} is negative. Give 0 or more."
    if template := _CAUSES.get(detail["type"]):
        return template.format(value=shown(value), **context)
    return f"{shown(value)} cannot be used. {detail['msg']}."


def _known_keys(model: type[BaseModel], keys: Sequence[str | int]) -> list[str]:
    for key in keys:
        if isinstance(key, str) and key in model.model_fields:
            model = next(_models_in(model.model_fields[key].annotation), model)
    return [field.alias or name for name, field in model.model_fields.items()]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
