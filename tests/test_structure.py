"""The tree is what the architecture page says."""

import ast
import graphlib
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from testbed.lab.start import default_placement
from testbed.plan import build_plan
from testbed.roles import SOFTWARE, STACKS
from tests.labs import scenario_of

ROOT = Path(__file__).parents[1]
PACKAGES = {"placement", "measurements", "testbed"}
# Each imports only from those after it. Single files, such as errors.py, come last.
_ORDER = """
    cli testing faults verify campaigns experiment doctor capture
    lab remote deploy agent roles plan files
"""
FOLDERS = _ORDER.split()

FILES = {
    ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): file
    for package in PACKAGES
    for file in (ROOT / package).rglob("*.py")
}
TREES = {module: ast.parse(file.read_text()) for module, file in FILES.items()}


def imports_of(module):
    """Also those inside functions, and those for type checking."""
    found = set()
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            names = (f"{node.module}.{alias.name}" for alias in node.names)
            found |= {name if name in FILES else node.module for name in names}
    return (found & FILES.keys()) - {module}


IMPORTS = {module: imports_of(module) for module in FILES}


def folder_of(module):
    parts = module.split(".")
    return parts[1] if parts[0] == "testbed" and parts[1:] and parts[1] in FOLDERS else None


@pytest.mark.parametrize("package", ["placement", "measurements"])
def test_imports_neither_of_the_other_packages(package):
    imported = {name for module in FILES if module.startswith(package) for name in IMPORTS[module]}
    assert {name.partition(".")[0] for name in imported} == {package}


def test_folders_import_only_downward():
    assert {file.parent.name for file in ROOT.glob("testbed/*/__init__.py")} == set(FOLDERS)
    rank = {folder: place for place, folder in enumerate([*FOLDERS, None])}
    upward = [
        (module, name)
        for module, names in IMPORTS.items()
        for name in names
        if rank[folder_of(name)] < rank[folder_of(module)] and module != "testbed.__main__"
    ]
    assert upward == []


def test_the_source_imports_only_libraries_that_a_plain_install_brings():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    required = {canonicalize_name(Requirement(each).name) for each in project["dependencies"]}
    required |= {"markupsafe", "pydantic-core", "requests", "urllib3"}  # of Jinja, pydantic, Docker
    required.add("ansible-runner")  # without the extra `machines`, an error says how to add it
    imported = {
        name.partition(".")[0]
        for tree in TREES.values()
        for node in ast.walk(tree)
        if isinstance(node, ast.Import | ast.ImportFrom)
        for name in ([node.module] if hasattr(node, "module") else [n.name for n in node.names])
    }
    owners = packages_distributions()
    libraries = imported - PACKAGES - sys.stdlib_module_names - {"pytest"}  # loads the plug-in
    assert [m for m in libraries if not required & set(map(canonicalize_name, owners[m]))] == []


def test_no_files_import_each_other():
    assert len(list(graphlib.TopologicalSorter(IMPORTS).static_order())) == len(FILES)


def test_only_the_agent_folder_has_operations():
    having = {
        m for m, file in FILES.items() if re.search(r"@(\w+\.)?operation\b", file.read_text())
    }
    assert {folder_of(module) for module in having} == {"agent"}


def outside_plan_and_roles():
    return [m for m in FILES if m.startswith("testbed") and folder_of(m) not in ("plan", "roles")]


def test_only_plan_and_roles_know_nodes_by_name():
    scenario = scenario_of()
    placement = default_placement(scenario)
    plans = [build_plan(scenario, placement, stack.core_roles) for stack in STACKS.values()]
    names = {node.name for plan in plans for node in plan.nodes}
    assert {"gnb", "dn", "smf", "switch"} <= names
    found = []
    for module in outside_plan_and_roles():
        nodes = list(ast.walk(TREES[module]))
        # `status --json` has the key "dn", with the name of a service's far end as its value.
        keys = {key for node in nodes if isinstance(node, ast.Dict) for key in node.keys}
        keys = keys if module == "testbed.lab.status" else set()
        constants = [node for node in nodes if isinstance(node, ast.Constant) and node not in keys]
        found += [(module, node.value) for node in constants if node.value in names]
    assert found == []


def test_only_plan_and_roles_know_stacks_by_name():
    names = re.compile("|".join([*STACKS, *SOFTWARE, "nr-gnb", "nr-ue"]), re.IGNORECASE)
    found = [
        (module, line.strip())
        for module in outside_plan_and_roles()
        for line in FILES[module].read_text().splitlines()
        if names.search(re.sub(r"ansible\.builtin|--stack builtin", "", line))
        and not line.startswith("StackOption =")
    ]
    assert found == []


def test_the_architecture_page_lists_exactly_the_parts_there_are():
    page = (ROOT / "docs/architecture.md").read_text().partition("\n## ")[0]
    listed = set(re.findall(r"^\| `([a-z][\w./]+)` \|", page, re.MULTILINE))
    parts = {f"{file.parent.relative_to(ROOT)}/" for file in ROOT.glob("testbed/*/__init__.py")}
    parts |= {str(file.relative_to(ROOT)) for file in ROOT.glob("testbed/[!_]*.py")}
    assert {name for name in listed if re.match("testbed/.", name)} == parts
    assert [name for name in listed if not (ROOT / name).exists()] == []


def test_links_in_the_manual_lead_somewhere():
    broken = [
        (page.name, target)
        for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
        if not (page.parent / target).exists()
    ]
    assert broken == []


def test_the_tests_mirror_the_folders_of_the_source():
    folders = {file.parent.name for file in ROOT.glob("tests/*/test_*.py")}
    # `make test-kernel` runs the first. The second judges the whole product by its command line.
    assert folders - {*FOLDERS, *PACKAGES} == {"kernel", "promises"}


def test_commands_on_a_lab_start_without_loading_numpy():
    code = "import sys, testbed.cli, testbed.lab.status; print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"
