"""Refuse or skip what in a `config` would break the lab, before anything starts."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from placement import Placement, place
from testbed.deploy.choice import check_core_failures
from testbed.errors import InputError
from testbed.files.documents import error_at, message_at
from testbed.files.messages import at, shown, suggestion
from testbed.files.overrides import include_configs
from testbed.files.scenario import Scenario
from testbed.files.tree import locate
from testbed.files.yaml_tree import read_yaml
from testbed.notices import notice
from testbed.plan import build_plan
from testbed.roles import STACKS
from testbed.roles.overrides import Objection, objections

_CONFIGURED = [stack for stack in STACKS.values() if stack.settings]
_ROLES = {name: each for stack in _CONFIGURED for name, each in stack.settings.items()}


def check_settings(config: Mapping[str, Any], file: Path, *keys: str | int) -> dict[str, Any]:
    """Refuses or warns, with the line, and returns what is used.

    `keys` lead to the part of `file` that has the `config`.
    """
    if not (found := list(objections(config, _ROLES))):
        return dict(config)
    tree = include_configs(read_yaml(file))
    said = {each: message_at(tree, (*keys, "config", *each.keys), each.cause) for each in found}
    if refusals := [said[each] for each in found if each.refused]:
        raise InputError("\n".join(refusals))
    for each in found:
        if not each.skipped:
            notice(f"warning: {said[each]}")
    for first, text in _skipped(found):
        notice(at(*locate(tree, (*keys, "config", *first.keys)), text))
    return {target: _ROLES[target.partition("-")[0]].taken(each) for target, each in config.items()}


def with_checked_settings(scenario: Scenario, file: Path) -> Scenario:
    """Without what is skipped, so that no SIM key or password of a real network is stored."""
    return scenario.model_copy(update={"config": check_settings(scenario.config, file)})


def _skipped(found: Iterable[Objection]) -> Iterator[tuple[Objection, str]]:
    """A sentence for each role or node and each reason, with the first key that it is about."""
    groups: dict[tuple[str, str], list[Objection]] = {}
    for each in (each for each in found if each.skipped):
        why = f", since {each.owned}." if each.owned else f": {each.cause}"
        groups.setdefault((each.keys[0], why), []).append(each)
    for (target, why), group in groups.items():
        names = ", ".join(".".join(each.keys[1:]) for each in group)
        yield group[0], f"config.{target}: skipped {names}{why}"


def check_config(file: Path, scenario: Scenario) -> None:
    """A node that the default placement lacks is only warned of, since another may have it."""
    check_settings(scenario.config, file)
    check_core_failures(scenario)
    if scenario.config.keys() <= _ROLES.keys():
        return
    placement = place(scenario.problem())
    if placement.placements or placement.cloud:
        for each in _missing_nodes(scenario, placement):
            notice(f"warning: {error_at(file, ('config', *each.keys), each.cause)}")


def require_applicable(scenario: Scenario, placement: Placement) -> None:
    """Check `config` on every stack alike, so that a file is good or bad on every machine."""
    found = list(objections(scenario.config, _ROLES))
    _refuse(each for each in found if each.refused)
    for _, text in _skipped(found):
        notice(text)
    _refuse(_missing_nodes(scenario, placement))


def _missing_nodes(scenario: Scenario, placement: Placement) -> Iterator[Objection]:
    if not (targets := [target for target in scenario.config if target not in _ROLES]):
        return
    plans = [build_plan(scenario, placement, stack.core_roles) for stack in _CONFIGURED]
    for target in targets:
        role = target.partition("-")[0]
        names = [node.name for plan in plans for node in plan.with_role(role)]
        if target not in names:
            cause = f"the placement gives the lab no node {shown(target)}."
            yield Objection((target,), f"{cause} {suggestion(target, [role, *names])}")


def _refuse(found: Iterable[Objection]) -> None:
    if lines := [f"config.{'.'.join(each.keys)}: {each.cause}" for each in found]:
        raise InputError("\n".join(lines))
