"""Where a user's algorithm is, and what it is asked. Nothing here runs the algorithm."""

import difflib
import re
import symtable
from dataclasses import dataclass
from importlib.util import decode_source, find_spec
from pathlib import Path

from placement.model import PlacementError, Problem
from placement.placers import ALGORITHMS

ENTRY_POINTS = "upf_testbed.placers"


@dataclass(frozen=True)
class Source:
    name: str
    """As the user wrote it."""
    function: str
    file: Path | None = None
    module: str | None = None
    """For an installed algorithm, in place of `file`."""

    def root(self) -> Path | None:
        """The file or folder that holds the user's code, as opposed to libraries."""
        if self.file:
            return self.file.parent
        spec = find_spec(str(self.module).partition(".")[0])
        places = spec and [*(spec.submodule_search_locations or ()), spec.origin]
        return Path(places[0]) if places and places[0] else None


@dataclass(frozen=True)
class Invocation:
    source: Source
    problem: Problem
    seed: int
    limit_s: float

    @property
    def loading_s(self) -> float:
        """Imports have a limit of their own, so that a short one is all the function's."""
        return max(self.limit_s, 10)


def names_a_file(algorithm: str) -> bool:
    return bool(re.search(r"[:/\\]|\.py$", algorithm))


def installed() -> dict[str, list[Source]]:
    """The algorithms that packages have registered. One of ours keeps its name."""
    from importlib.metadata import entry_points

    found: dict[str, list[Source]] = {}
    for entry in entry_points(group=ENTRY_POINTS):
        if entry.name not in ALGORITHMS:
            module, _, function = (part.strip() for part in entry.value.partition(":"))
            found.setdefault(entry.name, []).append(Source(entry.name, function, module=module))
    return found


def locate(algorithm: str) -> Source:
    """`FILE.py:FUNCTION`, or the name of an installed algorithm."""
    if names_a_file(algorithm):
        return _in_file(algorithm)
    known = installed()
    if algorithm not in known:
        raise PlacementError(
            f"unknown algorithm {algorithm!r}; choose from {', '.join([*ALGORITHMS, *known])}, "
            "or give your own as FILE.py:FUNCTION"
        )
    source, *others = dict.fromkeys(known[algorithm])
    if others:
        raise PlacementError(
            f"both {source.module} and {others[0].module} register the algorithm {algorithm!r}. "
            "Uninstall one, or give it as FILE.py:FUNCTION."
        )
    if not source.function:
        raise PlacementError(
            f"the entry point {algorithm!r} names only the module {source.module}. "
            f"Register it as {source.module}:FUNCTION."
        )
    return source


def _in_file(algorithm: str) -> Source:
    written, _, function = algorithm.rpartition(":")
    if algorithm.endswith(".py"):
        written, function = algorithm, ""
    if not written.endswith(".py"):
        raise PlacementError(f"algorithm {algorithm!r}: write it as FILE.py:FUNCTION.")
    try:
        file = Path(written).expanduser().resolve()
        if not file.is_file():
            near = _nearest(file.name, [each.name for each in file.parent.glob("*.py")])
            raise PlacementError(f"there is no file {written}. {near or 'Check the path.'}")
        text = decode_source(file.read_bytes())
        table = symtable.symtable(text, str(file), "exec")
    except PlacementError:
        raise
    except SyntaxError as error:
        where = f"{written}, line {error.lineno}" if error.lineno else written
        line = f"\n    {error.text.strip()}" if error.text else ""
        raise PlacementError(f"{where}: {type(error).__name__}: {error.msg}{line}") from None
    except (OSError, ValueError, RuntimeError, MemoryError) as error:
        cause = getattr(error, "strerror", None) or error
        raise PlacementError(f"cannot read {written} as Python: {cause}.") from None
    bound = [s.get_name() for s in table.get_symbols() if s.is_assigned() or s.is_imported()]
    functions = [s.get_name() for s in table.get_symbols() if s.is_namespace()]
    if not function:
        example = next((name for name in reversed(functions) if name[0] != "_"), "FUNCTION")
        raise PlacementError(f"name the function to call in {written}, as in {written}:{example}.")
    if function.partition(".")[0] not in bound and not re.search(r"import\s*\*", text):
        advice = _nearest(function, bound) or f"It defines: {', '.join(functions) or 'none'}."
        raise PlacementError(f"{written} has no function {function!r}. {advice}")
    return Source(algorithm, function, file)


def _nearest(word: str, known: list[str]) -> str:
    return "".join(f"Did you mean {near!r}?" for near in difflib.get_close_matches(word, known, 1))
