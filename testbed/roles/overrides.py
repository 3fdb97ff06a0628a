"""Judge a scenario's `config`, and merge it over a generated YAML file."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from testbed.files.messages import closest, shown, suggestion
from testbed.files.overrides import merged
from testbed.plan import Node, Plan

_TEXT = "tag:yaml.org,2002:str"


@dataclass(frozen=True)
class Objection:
    keys: tuple[str, ...]
    cause: str
    refused: bool = True
    """Otherwise it is a warning."""
    owned: str = ""
    """Why the lab sets this key itself, if it does."""
    skipped: bool = False
    """The key is left out, and the rest is used."""


@dataclass(frozen=True)
class ConfigKeys:
    """What a role's file may be given. A key inside another is written `outer.inner`."""

    fixed: Mapping[str, str]
    """What the lab depends on, and why."""
    free: tuple[str, ...]
    """What else the program is known to read. It skips other keys without failing."""
    choices: Mapping[str, tuple[tuple[str, ...], str]] = field(default_factory=dict)
    """Free keys of which the lab can bear only some values, and why."""
    local: Mapping[str, str] = field(default_factory=dict)
    """Free keys whose values in a whole file fit only the machine that it came from, and why."""

    def judged(self, given: Mapping[str, Any]) -> list[Objection]:
        """In a program's whole file, what cannot be used is skipped. Elsewhere it is refused.

        A whole file is known by a key that the lab owns, beside any other setting.
        """
        found = list(self.objections(given))
        owned = [each for each in found if each.owned]
        if not owned or not _without(given, [owned[0].keys]):
            return found
        for name, why in self.local.items():
            keys = tuple(name.split("."))
            if _without(given, [keys]) != _without(given, []):
                found.append(Objection(keys, why, owned=why))
        return [replace(each, refused=False, skipped=each.refused) for each in found]

    def taken(self, given: Mapping[str, Any]) -> dict[str, Any]:
        return _without(given, [each.keys for each in self.judged(given) if each.skipped])

    def objections(self, given: Mapping[str, Any], *outer: str) -> Iterator[Objection]:
        known = [name.split(".") for name in (*self.fixed, *self.free, *self.choices)]
        here = [name[len(outer)] for name in known if tuple(name[: len(outer)]) == outer]
        for key, value in given.items():
            keys = (*outer, key)
            if (name := ".".join(keys)) in self.fixed:
                why = self.fixed[name]
                yield Objection(keys, f"this cannot be overridden, since {why}.", owned=why)
            elif name in self.choices:
                values, why = self.choices[name]
                if not isinstance(value, str) or value.lower() not in values:
                    cause = f"{shown(value)} cannot be used, since {why}."
                    yield Objection(keys, f"{cause} Choose from: {', '.join(values)}.")
            elif name in self.free:
                continue
            elif key not in here:
                yield _unknown(keys, here, known)
            elif isinstance(value, dict):
                yield from self.objections(value, *keys)
            else:
                yield Objection(keys, f"expected keys and values here, not {shown(value)}.")


def _without(given: Mapping[str, Any], places: list[tuple[str, ...]]) -> dict[str, Any]:
    """Also without the mappings that this leaves empty."""
    kept = {
        key: _without(value, [keys[1:] for keys in places if keys[0] == key])
        if isinstance(value, dict)
        else value
        for key, value in given.items()
        if (key,) not in places
    }
    return {key: value for key, value in kept.items() if value != {}}


def _unknown(keys: tuple[str, ...], here: list[str], known: list[list[str]]) -> Objection:
    """A newer release of the program may read it, unless it is a known key out of place."""
    if homes := [name for name in known if keys[-1] in name]:
        home = min(homes, key=len)
        home = home[: home.index(keys[-1]) + 1]
        written = ": {".join(home) + ": ..." + "}" * (len(home) - 1)
        return Objection(keys, f"the program does not read this key here. Write `{written}`.")
    advice = f" Did you mean {shown(meant)}?" if (meant := closest(keys[-1], here)) else ""
    return Objection(keys, f"the program is not known to read this key.{advice}", refused=False)


def objections(config: Mapping[str, Any], roles: Mapping[str, ConfigKeys]) -> Iterator[Objection]:
    """What can be said before there is a plan. A node's name starts with its role."""
    for target, given in config.items():
        if (role := target.partition("-")[0]) not in roles:
            cause = f"{shown(target)} is no role or node with a config file."
            advice = suggestion(target, roles)
            if any(name.split(".")[0] == target for each in roles.values() for name in each.fixed):
                advice = "Indent the program's whole file below its role, or give the file's path."
            yield Objection((target,), f"{cause} {advice}")
            continue
        for each in roles[role].judged(given):
            yield replace(each, keys=(target, *each.keys))


def overridden(generated: bytes, plan: Plan, node: Node, keys: ConfigKeys) -> bytes:
    """The file with the overrides of the node's role, and over those the node's own."""
    given = merged(*(keys.taken(plan.config.get(name, {})) for name in (node.role, node.name)))
    if not given:
        return generated
    import yaml

    def over(old: yaml.Node | None, value: Any) -> yaml.Node:
        """On the level of nodes, so that each generated value keeps its spelling and quotes."""
        if isinstance(value, str):
            return yaml.ScalarNode(_TEXT, value)
        if isinstance(value, list):
            return yaml.SequenceNode("tag:yaml.org,2002:seq", [over(None, each) for each in value])
        kept = {k.value: v for k, v in old.value} if isinstance(old, yaml.MappingNode) else {}
        kept |= {key: over(kept.get(key), each) for key, each in value.items()}
        pairs = [(yaml.ScalarNode(_TEXT, key), each) for key, each in kept.items()]
        return yaml.MappingNode("tag:yaml.org,2002:map", pairs)

    root = over(yaml.compose(generated, Loader=yaml.BaseLoader), given)
    text: str = yaml.serialize(root, Dumper=yaml.BaseDumper, allow_unicode=True, width=100)
    return f"# With the scenario's `config` merged in.\n{text}".encode()
