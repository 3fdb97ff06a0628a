"""A topology from a CSV file of sites, such as a regulator's list of base stations."""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from pydantic import ValidationError

from testbed.errors import InputError
from testbed.files import opencellid
from testbed.files.coordinates import HEADINGS, degrees, on_earth, pair
from testbed.files.messages import at, shown
from testbed.files.tables import Table, read_table
from testbed.files.text import read_text
from testbed.files.topology import GraphSite, Topology
from testbed.files.tree import Keys
from testbed.files.unread import notice_unread
from testbed.notices import notice

_IDS, _NAMES = ("site_id", "id"), ("site", "name", "site_name", "label")
_CELLS = ("cell", "cell_id", "cid", "eci", "nci")
_NETWORK = ("radio", "mcc", "net", "mnc", "area", "lac", "tac")
"""A cell's id is unique only within these."""
_POSITIONS = ("coordinates", "position", "lat_lon", "lat_lng", "lat_long", "wkt", "geometry")
_KNOWN = ("name", "lat", "lon", *_IDS, *_NAMES, *HEADINGS, *_CELLS, *_POSITIONS, "x", "y")


def read_sites(path: Path, in_use: Collection[str] = ()) -> Topology:
    """`in_use` are the sites that the scenario names, as it writes them."""
    text = opencellid.rows_in_use(path, in_use) or read_text(path)
    implied = opencellid.HEADER.split(",") if opencellid.lacks_header(text) else ()
    table = read_table(path, _KNOWN, text=text, implied_header=implied)
    columns = _position_columns(table)
    # A row of dashes, as below the header of a printed table, is no site and has no number.
    rows = (row for row in table.rows if any(table.has_value(row, column) for column in row))
    if not (table := replace(table, rows=tuple(rows))).rows:
        cause = "there are no rows below the header, or none of a site in use."
        raise InputError(at(path, table.header_line, cause))
    has_ids = bool({*_IDS, *_CELLS} & {*table.columns})
    sites: dict[str, GraphSite] = {}
    for number, row in enumerate(table.rows, 1):
        site = _site(table, row, number, has_ids, columns)
        if sites.setdefault(site.full_name, site) != site:  # lists repeat a site for each carrier
            cause = f"the site {shown(site.full_name)} is listed above, at another position."
            raise InputError(at(path, row.line, f"{cause} Keep one."))
    if not has_ids:
        _notice_row_numbers(table, in_use)
    notice_unread(path, "sites", {*table.columns} - {*_KNOWN})
    return Topology(file=path.name, sites=tuple(sites.values()))


def _position_columns(table: Table) -> list[str]:
    """The latitude's and the longitude's, or the one that holds both."""
    found = {axis: [c for c in table.columns if HEADINGS.get(c) == axis] for axis in ("lat", "lon")}
    if not any(found.values()):
        if both := [column for column in _POSITIONS if column in table.columns]:
            return both[:1]
        if {"x", "y"} <= {*table.columns}:
            cause = "read x as the longitude and y as the latitude, in degrees."
            notice(at(table.path, table.header_line, cause))
            return ["y", "x"]
    for axis, columns in found.items():
        # Registers give a position both in decimal degrees and in minutes and seconds.
        columns[:] = [column for column in columns if not column.endswith("_dms")] or columns
        if len(columns) != 1:
            advice = "Keep one." if columns else "Name the columns `lat` and `lon`."
            cause = f"{len(columns) or 'no'} columns give `{axis}`. {advice}"
            raise InputError(at(table.path, table.header_line, cause))
    return [*found["lat"], *found["lon"]]


def _position(table: Table, row: Keys, columns: list[str]) -> tuple[float, float] | None:
    if not all(table.has_value(row, column) for column in columns):
        return None
    first, *second = (table.text(row, column) for column in columns)
    try:
        lat, lon = (degrees(first, "lat"), degrees(second[0], "lon")) if second else pair(first)
    except ValueError as error:
        raise InputError(at(row.path, row.line, str(error))) from None
    if not on_earth(lat, lon):
        cause = f"latitude {lat:g} and longitude {lon:g} are not on Earth."
        raise InputError(at(row.path, row.line, f"{cause} Give degrees, each in its own column."))
    return lat, lon


def _first(table: Table, row: Keys, keys: tuple[str, ...]) -> str:
    text = " ".join(next((table.text(row, key) for key in keys if key in row), "").split())
    # pandas writes the id 7 as 7.0 if its column has a gap.
    return text[:-2] if keys is not _NAMES and re.fullmatch(r"\d+\.0", text) else text


def _site(table: Table, row: Keys, number: int, has_ids: bool, columns: list[str]) -> GraphSite:
    lat, lon = _position(table, row, columns) or (None, None)
    name, own_id = _first(table, row, _NAMES), _first(table, row, _IDS)
    if not own_id and (cell := _first(table, row, _CELLS)):
        network = [_first(table, row, (key,)) for key in _NETWORK if key in row and not name]
        name, own_id = name or cell, "-".join([*network, cell])
    if not has_ids:  # A row's number stands in only where no id could be taken for it.
        own_id = str(number)
    try:
        return GraphSite(
            name=name or own_id or f"row {number}", id=own_id or None, lat=lat, lon=lon
        )
    except ValidationError as error:
        raise InputError(at(row.path, row.line, str(error.errors()[0]["ctx"]["error"]))) from None


def _notice_row_numbers(table: Table, in_use: Collection[str]) -> None:
    numbers = {str(number): row for number, row in enumerate(table.rows, 1)}
    names = {_first(table, row, _NAMES) for row in table.rows}
    if taken := [name for name in in_use if name in numbers and name not in names]:
        more = f", and so for {len(taken) - 1:,} more" * (len(taken) > 1)
        cause = (
            f"the list has no ids, so the site {shown(taken[0])} is taken to be this row, by its "
            f"number{more}. If a column holds ids, name it `id`."
        )
        notice(at(table.path, numbers[taken[0]].line, cause))
