"""Read the file that a scenario's `topology` names, and check the hosts and cells against it."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from testbed.errors import InputError
from testbed.files import limits
from testbed.files.distances import Geography
from testbed.files.documents import message_at, named_file
from testbed.files.fields import Misfit
from testbed.files.messages import at, shown
from testbed.files.site_lists import read_sites
from testbed.files.topology import Topology
from testbed.files.tree import Items, Keys, locate
from testbed.notices import notice


def read_topology(path: Path | str, in_use: Collection[str] = ()) -> Topology:
    """`in_use` are the sites that the scenario names."""
    path = Path(path)
    if path.name.lower().endswith((".csv", ".tsv", ".csv.gz")):
        return read_sites(path, in_use)
    from testbed.files.graphs import read_graph  # loads networkx

    return read_graph(path)


def amend_from_file(given: Keys, in_use: Collection[str]) -> None:
    """Give a `topology` the sites and links of its `file`.

    Each of its own links amends the file's next one between the same sites, or else is added.
    """
    if not isinstance(given.get("file"), str):
        return
    read = read_topology(named_file(given, "file"), in_use)
    given["file"], given["sites"] = read.file, read.sites
    if not isinstance(own := given.get("links") or Items(given.path, given.line), Items):
        return
    links, open_ends = Items(own.path, own.line), [set(ends) for ends in read.link_ends]
    links += read.links
    for index, link in enumerate(own):
        ends: set[int] = set()
        with suppress(LookupError, TypeError, ValueError, AttributeError):  # the model reports it
            ends = {read.find(end) for end in link["ends"]}
        if ends and ends in open_ends:
            place = open_ends.index(ends)
            open_ends[place] = set()
            link.update({k: v for k, v in read.links[place] if link.get(k) is None})
            links[place] = link
        else:
            place = len(links)
            links.append(link)
        links.lines[place] = own.lines.get(index, own.line)
    given["links"] = links


def check_distances(tree: Keys, geography: Geography) -> None:
    """Now, while a fault in the delays can be given its line."""
    try:
        geography.check_delays()
    except Misfit as error:
        raise InputError(message_at(tree, error.keys, str(error))) from None
    if guessed := geography.estimated_on_the_way():
        names = ", ".join(map(shown, guessed[:5])) + ", ..." * (len(guessed) > 5)
        are, cross = ("may be", "may cross") if geography.is_large else ("are", "cross")
        cause = (
            f"some delays {are} estimates. Their paths {cross} sites without coordinates "
            f"({names}), each taken to lie in the middle of its neighbours."
        )
        notice(at(*locate(tree, ["topology"]), cause))
    if not geography.topology and any(each.site for each in (*geography.hosts, *geography.cells)):
        notice(at(tree.path, None, "`site` adds no delay, as the scenario has no `topology`."))
    elif not geography.counts and any(host.position for host in geography.hosts):
        notice(at(tree.path, None, "the hosts' `lat` and `lon` add no delay, as no cell has any."))


def worth_storing(geography: Geography) -> Topology | None:
    """A country's list of sites would otherwise be stored with every lab and every result."""
    topology = geography.topology
    if not topology or geography.is_graph or len(topology.sites) <= limits.HOSTS:
        return topology
    used = {geography.site_of(each) for each in (*geography.hosts, *geography.cells)}
    sites = tuple(site for index, site in enumerate(topology.sites) if index in used)
    return Topology(file=topology.file, sites=sites or topology.sites[:1])
