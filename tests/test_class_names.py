"""A class's name says which class it is, wherever it is read."""

import ast
from collections import defaultdict
from pathlib import Path

import placement

ROOT = Path(__file__).parents[1]


def test_no_two_classes_share_a_name_unless_one_is_public_api():
    files = defaultdict(list)
    for package in ("placement", "measurements", "testbed"):
        public = placement.__all__ if package == "placement" else ()
        for file in (ROOT / package).rglob("*.py"):
            for node in ast.parse(file.read_text()).body:
                if isinstance(node, ast.ClassDef) and node.name not in public:
                    files[node.name].append(str(file.relative_to(ROOT)))
    assert len(files) > 100
    assert {name: found for name, found in files.items() if len(found) > 1} == {}
