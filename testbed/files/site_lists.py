"""A topology from a CSV file of sites, such as a regulator's list of base stations."""

from pathlib import Path

from pydantic import ValidationError

from testbed.errors import InputError
from testbed.files.messages import at, shown
from testbed.files.tables import Table, read_table
from testbed.files.topology import GraphSite, Topology
from testbed.files.tree import Keys

COORDINATES = {"latitude": "lat", "longitude": "lon", "lng": "lon", "long": "lon"}
"""Other headings for `lat` and `lon`."""
_IDS, _NAMES = ("site_id", "id"), ("site", "name", "site_name", "label")


def read_sites(path: Path) -> Topology:
    table = read_table(path, ["name", "lat", "lon", *_IDS, *_NAMES, *COORDINATES])
    columns = {}
    for key in ("lat", "lon"):
        found = [each for each in table.columns if COORDINATES.get(each, each) == key]
        if len(found) != 1:
            advice = "Keep one." if found else "Name the columns `lat` and `lon`."
            cause = f"{len(found) or 'no'} columns give `{key}`. {advice}"
            raise InputError(at(path, table.header_line, cause))
        columns[key] = found[0]
    if not table.rows:
        raise InputError(at(path, table.header_line, "there are no rows below the header."))
    sites: dict[str, GraphSite] = {}
    for number, row in enumerate(table.rows, 1):
        site = _site(table, row, str(number), columns)
        if sites.setdefault(site.full_name, site) != site:  # lists repeat a site for each carrier
            cause = f"the site {shown(site.full_name)} is listed above, at another position."
            raise InputError(at(path, row.line, f"{cause} Keep one."))
    return Topology(file=path.name, sites=tuple(sites.values()))


def _site(table: Table, row: Keys, number: str, columns: dict[str, str]) -> GraphSite:
    def first(keys: tuple[str, ...]) -> str:
        return " ".join(next((table.text(row, key) for key in keys if key in row), "").split())

    lat, lon = (table.number(row, column) for column in columns.values())
    if lat is None or lon is None:
        lat = lon = None
    elif abs(lat) > 90 or abs(lon) > 180:
        cause = f"latitude {lat:g} and longitude {lon:g} are not on Earth."
        raise InputError(at(row.path, row.line, f"{cause} Give degrees, each in its own column."))
    # A row's number stands in only where the list has no ids that it could be taken for.
    own_id = first(_IDS) or (None if {*_IDS} & {*table.columns} else number)
    try:
        return GraphSite(
            name=first(_NAMES) or own_id or f"row {number}", id=own_id, lat=lat, lon=lon
        )
    except ValidationError as error:
        raise InputError(at(row.path, row.line, str(error.errors()[0]["ctx"]["error"]))) from None
