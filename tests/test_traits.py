"""Code asks a fault kind or a policy for a trait, and never branches on its name."""

import ast
from pathlib import Path
from typing import get_args

import pytest

from testbed.files.redundancy import Redundancy
from testbed.plan.kinds import KINDS

ROOT = Path(__file__).parents[1]
POLICIES = get_args(get_args(Redundancy)[0])
NAMES = {*KINDS, *POLICIES}

OWN_FILES = {
    "testbed/plan/kinds.py",
    "testbed/files/redundancy.py",
    "testbed/agent/policies/__init__.py",
    *(f"testbed/agent/faults/kinds/{kind}.py" for kind in KINDS),
    *(f"testbed/agent/policies/{policy}.py" for policy in POLICIES),
}
# Readers of stored files that name a kind or a policy, and hold no traits.
READERS = {"measurements/record/traits.py"}
# The same word, for something else.
HOMONYMS = {
    "core": (  # the 5G core as a group of roles or machines, a scenario's key, a CPU's core
        "testbed/remote/inventory.py",
        "testbed/remote/provisioning.py",
        "testbed/roles/open5gs/daemon.py",
        "testbed/roles/stack.py",
        "testbed/files/units.py",
        "testbed/campaigns/design.py",
    ),
    "loss": ("testbed/cli/fault_options.py", "testbed/campaigns/recording.py"),  # the setting
    "delay": ("testbed/agent/network/delay_line.py",),  # netem's argument
    "link": (  # of a graph
        "testbed/plan/targets.py",
        "testbed/files/link_failures.py",
        "testbed/campaigns/fault_model.py",
    ),
}


def operands(node):
    """The values that a piece of code compares, lists or looks something up by."""
    match node:
        case ast.Compare():
            return [node.left, *node.comparators]
        case ast.MatchValue():
            return [node.value]
        case ast.Set() | ast.List() | ast.Tuple():
            return node.elts
        case ast.Dict():
            return node.keys
        case ast.Call(func=ast.Attribute(attr="startswith" | "endswith" | "count" | "index")):
            return node.args
    return []


def branches(source):
    """The line and name of each branch, also where a constant of the file stands for the name."""
    tree = ast.parse(source)
    constants = {
        target.id: statement.value
        for statement in tree.body
        if isinstance(statement, ast.Assign | ast.AnnAssign)
        for target in getattr(statement, "targets", None) or [statement.target]
        if isinstance(target, ast.Name)
    }
    found = set()
    for node in ast.walk(tree):
        for operand in operands(node):
            value = constants.get(operand.id) if isinstance(operand, ast.Name) else operand
            if isinstance(value, ast.Constant) and value.value in NAMES:
                found.add((operand.lineno, value.value))
    return sorted(found)


def test_no_code_branches_on_the_name_of_a_kind_or_a_policy():
    files = [file for top in ("testbed", "measurements") for file in (ROOT / top).rglob("*.py")]
    found = [
        f"{path}:{line}: {name}"
        for path in (file.relative_to(ROOT).as_posix() for file in files)
        if path not in OWN_FILES | READERS
        for line, name in branches((ROOT / path).read_text())
        if path not in HOMONYMS.get(name, ())
    ]
    assert found == []


def test_each_exception_is_still_needed():
    assert [path for path in OWN_FILES if not (ROOT / path).exists()] == []
    assert [path for path in READERS if not branches((ROOT / path).read_text())] == []
    for word, paths in HOMONYMS.items():
        for path in paths:
            assert word in {name for _, name in branches((ROOT / path).read_text())}, path


@pytest.mark.parametrize(
    "source",
    [
        "kind == 'crash'",
        "'standby' != service.policy",
        "kind in ('freeze', other)",
        "'loss' in kinds",
        "{'delay'} & kinds",
        "CUTS = ['link']",
        "{'core': 1}[policy]",
        "(kind, state) == ('crash', 'up')",
        "kind.startswith('forwarding')",
        "USUAL = 'duplicate'\npolicy == USUAL",
        "match kind:\n case 'crash' | 'other': pass",
    ],
)
def test_each_form_of_a_branch_is_found(source):
    assert len(branches(source)) == 1


@pytest.mark.parametrize("source", ["Impairment(kind='crash')", "policy: str = 'duplicate'"])
def test_choosing_a_kind_or_a_policy_is_no_branch(source):
    assert branches(source) == []
