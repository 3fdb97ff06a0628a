"""Where the templates, playbooks and examples are, in a wheel or in a checkout."""

from pathlib import Path
from typing import Literal


def asset_folder(name: Literal["compose", "playbooks", "examples"]) -> Path:
    package = Path(__file__).resolve().parent
    installed = package / "data" / name
    return installed if installed.is_dir() else package.parent / name
