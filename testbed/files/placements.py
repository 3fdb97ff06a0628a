"""Placements in files: what `place --json` prints, and `--previous` and `--placement` read."""

import json
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from placement import Placement, PlacementError, Problem, assess, place
from placement.assessment import listed, shortfalls
from placement.continuity import hosts_of
from testbed.errors import InputError
from testbed.files.messages import at, shown, suggestion
from testbed.files.tables import read_table
from testbed.files.text import read_text
from testbed.notices import notice

FORMAT_VERSION = 1
_ADVICE = "Give a file that `testbed place --json` or `--out` wrote, or a run's run.json."
_CLOUD = "cloud"  # as a host's name in a table
_Given = tuple[dict[str, list[str]], list[str], dict[str, list[str]]]
"""The hosts of each request, the requests in the cloud, and the cells of each request."""


@contextmanager
def placement_errors() -> Iterator[None]:
    """Whatever the placement package refuses within the block is bad input."""
    try:
        yield
    except PlacementError as error:
        raise InputError(str(error)) from None


def to_json(placement: Placement) -> str:
    document = {"format_version": FORMAT_VERSION, **placement.as_dict()}
    return json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False)


def read_previous(path: Path | str, problem: Problem) -> Mapping[str, object]:
    """The hosts of each request in a stored placement, with their cells if it has any."""
    document = _document(path, read_text(path))
    if document.get("feasible") is False and (document.get("broken") or not document.get("missed")):
        raise InputError(
            f"{path} holds a placement that is not feasible, so it cannot have been running. "
            "Place without --previous."
        )
    try:
        previous = hosts_of(document)
    except PlacementError as error:
        raise InputError(f"{path}: {error}. {_ADVICE}") from None
    if previous and not any(request.name in previous for request in problem.requests):
        notice(f"No request in {path} is in this scenario, so there is nothing to keep.")
    if "cells" in document:
        return {"placements": previous, "cells": document["cells"]}
    return previous


def choose_placement(
    problem: Problem, algorithm: str = "best", file: Path | str | None = None, seed: int = 0
) -> Placement:
    """What `--algorithm`, `--placement` and `--seed` ask for, if it can run. Warns of a miss."""
    if file is not None and algorithm != "best":
        raise InputError("--algorithm and --placement both say where the UPFs go. Give one.")
    with placement_errors():
        chosen = read_placement(file, problem) if file else place(problem, algorithm, seed=seed)
    require_deployable(problem, chosen)
    return chosen


def require_deployable(problem: Problem, placement: Placement) -> None:
    """Raises with each rule that a user's placement breaks. A missed availability only warns."""
    lead, misses = f"the placement from {placement.algorithm}", shortfalls(problem, placement)
    if placement.broken:
        raise InputError(f"{lead} cannot be deployed:{listed([*placement.broken, *misses])}")
    if misses:
        notice(f"warning: {lead} can run, but:{listed(misses)}")


def read_placement(path: Path | str, problem: Problem) -> Placement:
    """A placement made elsewhere, as JSON or CSV. Only where it puts things is believed."""
    text = read_text(path)
    is_json = Path(path).suffix.lower() == ".json" or text.lstrip().startswith(("{", "["))
    hosts, cloud, cells = _from_json(path, text) if is_json else _from_table(path, problem)
    if not cloud and not any(hosts.values()):
        raise InputError(f"{path} places no request. Give each request that is served its hosts.")
    with placement_errors():
        return assess(problem, hosts, cloud, cells, algorithm=str(path))


def _from_json(path: Path | str, text: str) -> _Given:
    document = _document(path, text)

    def names(value: object, what: str) -> list[str]:
        each = [value] if isinstance(value, str) else [] if value is None else value
        if not isinstance(each, list) or not all(type(name) in (str, int) for name in each):
            raise InputError(f"{path}: {what} must be a list of names.")
        return [_normal(name) for name in each]

    def by_request(key: str) -> dict[str, list[str]]:
        if not isinstance(found := document.get(key) or {}, dict):
            raise InputError(f"{path}: `{key}` must map requests to lists of names.")
        return {_normal(r): names(each, f"`{key}` of {shown(r)}") for r, each in found.items()}

    if document.get("fractions") and document.get("feasible") is False:
        raise InputError(f"{path} splits replicas, so it cannot be deployed. Round it first.")
    return by_request("placements"), names(document.get("cloud"), "`cloud`"), by_request("cells")


def _from_table(path: Path | str, problem: Problem) -> _Given:
    table = read_table(path, ("cell",), required=("request", "host"))
    # A solver's table may list every pair, with a column that says which are meant.
    if others := [name for name in table.columns if name not in ("request", "host", "cell")]:
        unused = ", ".join(map(shown, others))
        notice(at(path, table.header_line, f"every row is a replica, whatever is in {unused}."))
    own = dict.fromkeys(host.name for host in problem.hosts)
    known = {
        "request": dict.fromkeys(request.name for request in problem.requests),
        "host": own | dict.fromkeys([_CLOUD] if problem.cloud else []),
        "cell": dict.fromkeys(cell.name for cell in problem.cells),
    }
    hosts: dict[str, list[str]] = {}
    cells: dict[str, list[str]] = {}
    cloud = []
    for row in table.rows:
        request, host, cell = given = [_normal(table.text(row, column)) for column in known]
        for (column, names), name in zip(known.items(), given, strict=True):
            if name not in names and (name or column == "request"):
                advice = suggestion(name, names) if names else "Remove it."
                cause = f"the scenario has no {column} {shown(name)}. {advice}"
                raise InputError(at(path, row.line, cause))
        if host in hosts.get(request, ()):
            cause = f"{shown(request)} is already on {shown(host)}. Remove this row."
            raise InputError(at(path, row.line, cause))
        if host in own:
            hosts.setdefault(request, []).append(host)
            if cell:
                cells.setdefault(request, []).append(cell)
        elif host:
            cloud.append(request)
    return hosts, cloud, cells


def _normal(name: object) -> str:
    """As a scenario's names are read."""
    return unicodedata.normalize("NFC", str(name)).strip()


def _document(path: Path | str, text: str) -> dict[str, Any]:
    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        for key, count in Counter(key for key, _ in pairs).most_common(1):
            if count > 1:
                raise InputError(f"{path} has the key {shown(key)} twice. Merge the two.")
        return dict(pairs)

    if not text.strip():
        raise InputError(
            f"{path} is empty. A shell's > empties a file before it is read; use --out instead."
        )
    try:
        document = json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: not JSON ({error.msg}). {_ADVICE}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path} is not a placement. {_ADVICE}") from None
    if isinstance(document, dict) and isinstance(document.get("placement"), dict):
        document = document["placement"]
    if not isinstance(document, dict) or not isinstance(document.get("placements"), dict):
        raise InputError(f"{path} has no `placements` that maps requests to hosts. {_ADVICE}")
    if (version := str(document.get("format_version", FORMAT_VERSION))) != str(FORMAT_VERSION):
        raise InputError(
            f"{path} has format_version {version}, and this release reads {FORMAT_VERSION}. "
            "Upgrade upf-testbed."
        )
    return document
