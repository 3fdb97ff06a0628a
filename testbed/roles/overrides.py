"""Judge a scenario's `config`, and merge it over a generated YAML file."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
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


@dataclass(frozen=True)
class ConfigKeys:
    """What a role's file may be given. A key inside another is written `outer.inner`."""

    fixed: Mapping[str, str]
    """What the lab depends on, and why."""
    free: tuple[str, ...]
    """What else the program is known to read. It skips other keys without failing."""
    choices: Mapping[str, tuple[tuple[str, ...], str]] = field(default_factory=dict)
    """Free keys of which the lab can bear only some values, and why."""

    def objections(self, given: Mapping[str, Any], *outer: str) -> Iterator[Objection]:
        known = [name.split(".") for name in (*self.fixed, *self.free, *self.choices)]
        here = [name[len(outer)] for name in known if tuple(name[: len(outer)]) == outer]
        for key, value in given.items():
            keys = (*outer, key)
            if (name := ".".join(keys)) in self.fixed:
                yield Objection(keys, f"this cannot be overridden, since {self.fixed[name]}.")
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
            yield Objection((target,), f"{cause} {suggestion(target, roles)}")
            continue
        for each in roles[role].objections(given):
            yield Objection((target, *each.keys), each.cause, each.refused)


def overridden(generated: bytes, plan: Plan, node: Node) -> bytes:
    """The file with the overrides of the node's role, and over those the node's own."""
    given = merged(plan.config.get(node.role, {}), plan.config.get(node.name, {}))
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
