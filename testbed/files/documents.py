"""A YAML file to a checked model, or to a message with the file, line, cause and a suggestion."""

from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from testbed.errors import InputError
from testbed.files.messages import at
from testbed.files.tree import Keys, locate
from testbed.files.yaml_tree import read_yaml

Model = TypeVar("Model", bound=BaseModel)


def read_document(path: Path | str, model: type[Model]) -> Model:
    """Raises InputError for anything wrong with the file."""
    return check_tree(read_yaml(Path(path)), model)


def check_tree(tree: Keys, model: type[Model]) -> Model:
    try:
        return model.model_validate(tree)
    except ValidationError as error:
        raise InputError(
            "\n".join(
                at(*locate(tree, e["loc"]), f"{e['loc']}: {e['msg']}") for e in error.errors()
            )
        ) from None


def beside(document: Path, written: str) -> Path:
    """The file that `document` names, relative to its folder. Windows backslashes are taken."""
    path = document.parent / written
    return path if "\\" not in written else document.parent / written.replace("\\", "/")
