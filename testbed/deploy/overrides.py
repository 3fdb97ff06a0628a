"""Refuse a `config` that would break the lab, before anything starts."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from placement import Placement, place
from testbed.errors import InputError
from testbed.files.documents import error_at
from testbed.files.messages import shown, suggestion
from testbed.files.scenario import Scenario
from testbed.notices import notice
from testbed.plan import build_plan
from testbed.roles import STACKS
from testbed.roles.overrides import Objection, objections

_CONFIGURED = [stack for stack in STACKS.values() if stack.settings]
_ROLES = {name: each for stack in _CONFIGURED for name, each in stack.settings.items()}


def check_settings(config: Mapping[str, Any], file: Path, *keys: str | int) -> None:
    """Refuses or warns, with the line. `keys` lead to the part of `file` that has the `config`."""
    found = [
        (each.refused, str(error_at(file, (*keys, "config", *each.keys), each.cause)))
        for each in objections(config, _ROLES)
    ]
    if refusals := [text for refused, text in found if refused]:
        raise InputError("\n".join(refusals))
    for _, text in found:
        notice(f"warning: {text}")


def check_config(file: Path, scenario: Scenario) -> None:
    """A node that the default placement lacks is only warned of, since another may have it."""
    check_settings(scenario.config, file)
    if scenario.config.keys() <= _ROLES.keys():
        return
    placement = place(scenario.problem())
    if placement.placements or placement.cloud:
        for each in _missing_nodes(scenario, placement):
            notice(f"warning: {error_at(file, ('config', *each.keys), each.cause)}")


def require_applicable(scenario: Scenario, placement: Placement) -> None:
    """Check `config` on every stack alike, so that a file is good or bad on every machine."""
    _refuse(each for each in objections(scenario.config, _ROLES) if each.refused)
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
