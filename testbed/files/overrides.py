"""The key `config`: settings to merge over the generated files, by role or by node.

Values stay the text that was typed, since each program reads `010` or `no` in its own way.
"""

import os
from typing import Annotated, Any

from pydantic import BeforeValidator

from testbed.errors import InputError
from testbed.files.documents import beside, message_at
from testbed.files.fields import Misfit
from testbed.files.messages import other_file, shown
from testbed.files.tree import Items, Keys
from testbed.files.yaml_tree import parse_yaml, read_yaml


def include_configs(tree: Keys) -> Keys:
    """In a scenario's or a campaign's tree, put each program's own file in place of its path."""
    arms = tree["arms"] if isinstance(tree.get("arms"), Items) else []
    for holder in (tree, *arms):
        config = holder.get("config") if isinstance(holder, Keys) else None
        if not isinstance(config, Keys):
            continue
        for target, written in config.items():
            if not isinstance(written, str):
                continue
            if "\n" in written:  # pasted below a |
                config[target] = parse_yaml(tree.path, "\n" * config.lines[target] + written)
            elif os.path.lexists(path := beside(tree.path, written)):
                config[target] = read_yaml(path)
            elif path.suffix.lower() in (".yaml", ".yml", ".conf"):
                cause = f"no file {shown(written)} beside this one. {other_file(path)}"
                raise InputError(message_at(holder, ["config", target], cause))
    return tree


def _without_empty(settings: object) -> object:
    """The stock files have keys whose whole content is commented out."""
    if not isinstance(settings, dict):
        return settings
    kept = {key: _without_empty(value) for key, value in settings.items()}
    return {key: value for key, value in kept.items() if value not in (None, {})}


def _as_text(value: object, *keys: str | int) -> Any:
    if value is None:
        raise Misfit("this has no value. Give one, or remove the key.", *keys)
    if isinstance(value, dict):
        for key in map(str, value):
            if ":" in key or "=" in key:
                cause = f"{shown(key)} needs a colon and a space after the key, as in `key: value`."
                raise Misfit(cause, *keys, key)
            if "." in key.strip(".") and not key[0].isdecimal():
                first, _, rest = key.partition(".")
                cause = f"write each key inside the one before, as in `{first}: {{{rest}: ...}}`."
                raise Misfit(cause, *keys, key)
        return {str(key): _as_text(each, *keys, str(key)) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_as_text(each, *keys, index) for index, each in enumerate(value)]
    return str(value).lower() if isinstance(value, bool) else str(value)


def _by_target(value: object) -> Any:
    example = "as in `config: {smf: {smf: {mtu: 1380}}}` or `config: {smf: smf.yaml}`"
    if not isinstance(value, dict):
        raise ValueError(f"expected roles or nodes, {example}, not {shown(value)}.")
    targets: dict[str, Any] = {}
    for target, given in value.items():
        settings = _as_text(_without_empty(given) or given, target := str(target))
        if not isinstance(settings, dict):
            raise Misfit(f"expected keys and values, {example}, not {shown(settings)}.", target)
        if targets.setdefault(target.lower(), settings) is not settings:
            raise Misfit(f"{shown(target.lower())} is listed twice. Keep one.", target)
    return targets


Overrides = Annotated[
    dict[str, dict[str, Any]],
    BeforeValidator(_by_target, json_schema_input_type=dict[str, dict[str, Any] | str]),
]


def merged(under: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """Mappings are merged key by key. Any other value of `over`, even a list, replaces."""
    result = dict(under)
    for key, value in over.items():
        both = isinstance(value, dict) and isinstance(under.get(key), dict)
        result[key] = merged(under[key], value) if both else value
    return result
