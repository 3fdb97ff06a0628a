"""The tree is what the architecture page says."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGES = {"placement", "measurements", "testbed"}


@pytest.mark.parametrize("package", ["placement", "measurements"])
def test_imports_neither_of_the_other_packages(package):
    imported = set()
    for file in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module or package)
    assert {name.partition(".")[0] for name in imported} & PACKAGES == {package}


def test_the_architecture_page_lists_exactly_the_parts_there_are():
    page = (ROOT / "docs/architecture.md").read_text()
    listed = set(re.findall(r"^\| `([\w./]+)` \|", page, re.MULTILINE))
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
