"""The scenario: hosts, zones and requests, and the network that a lab for them gets."""

import dataclasses
from operator import not_
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

import placement
from testbed.errors import InputError
from testbed.files import limits
from testbed.files.app import AppOrEcho
from testbed.files.distances import Geography, geography_of
from testbed.files.documents import beside, check_tree, kind_of, named_file
from testbed.files.fields import (
    AnyCase,
    DelayMs,
    FileModel,
    Misfit,
    Name,
    NotEmpty,
    Number,
    Positive,
    Probability,
    Version,
)
from testbed.files.functions import Functions, amounts_of, read_functions
from testbed.files.link_failures import LinkFailures, link_failures
from testbed.files.messages import at, shown, suggestion
from testbed.files.overrides import Overrides, include_configs
from testbed.files.redundancy import Detect, PolicyTraits, Redundancy, policy_named
from testbed.files.routes import demand_of
from testbed.files.scenario_network import Core, Network
from testbed.files.scenario_sites import Cell, CellNames, Cloud, Failure, FailureOrRate, Host, Zone
from testbed.files.scenario_tables import read_entries
from testbed.files.scenario_topology import (
    amend_from_file,
    check_distances,
    read_topology,
    worth_storing,
)
from testbed.files.slices import Slice, SliceOrWord, too_many
from testbed.files.topology import Topology, or_path
from testbed.files.tree import Keys, collector_paused, locate
from testbed.files.yaml_tree import read_yaml


def _functions_or_amounts(schema: dict[str, Any]) -> None:
    schema["required"] = [key for key in schema["required"] if key not in ("cpu", "ram_gb")]
    schema["anyOf"] = [{"required": ["functions"]}, {"required": ["cpu", "ram_gb"]}]


class Request(FileModel):
    """A service that asks for a UPF. It gives either `functions`, or `cpu` and `ram_gb`."""

    model_config = ConfigDict(json_schema_extra=_functions_or_amounts)

    name: Name
    functions: Functions = ()
    """Network functions, whose CPU and RAM are added up: NAT, FW, IDPS, TM, VOC, WOC.
    With an `app`, they are also run, in this order."""
    cpu: Number
    """Cores, for each replica."""
    ram_gb: Number
    uplink_mbps: Number
    downlink_mbps: Number
    availability: Probability
    """The least probability that some replica is up, such as 0.9999 or 99.99%."""
    placed_for: Probability | None = Field(default=None, exclude_if=not_)
    """A higher availability for placement to aim at. The promise is still `availability`."""
    reward: Number = 1.0
    """What serving this request on the hosts earns."""
    max_delay_ms: DelayMs | None = None
    """The most one-way delay to a replica's host, from any of the request's cells."""
    deadline_ms: Annotated[Positive, Field(le=86_400_000)] | None = Field(
        default=None, exclude_if=not_
    )
    """The longest round trip that is of use to it. A later answer counts as lost."""
    survival_ms: Annotated[Positive, Field(le=86_400_000)] | None = None
    """The longest outage that it can bear. Campaigns count the outages that are longer."""
    max_interruptions_per_year: Number | None = Field(
        default=None, exclude_if=lambda most: most is None
    )
    """How often an outage may be longer than `survival_ms`. Without it, none may be."""
    redundancy: Redundancy = "duplicate"
    """A copy on every path; one path, with the others watched; or the core's own recovery."""
    detect: Detect = Detect()
    """How `standby` finds a dead path. The other policies ignore it."""
    slice: SliceOrWord = Field(default=Slice(), exclude_if=lambda value: value == Slice())
    """The network slice of its PDU sessions. By default SST 1, with no SD."""
    cells: CellNames = Field(default=(), exclude_if=not_)
    """The cells that its paths take in turn. By default, all of the scenario's."""
    app: AppOrEcho | None = Field(default=None, exclude_if=not_)
    """The program that serves it on each of its hosts, or `echo`."""

    @property
    def policy(self) -> PolicyTraits:
        return policy_named(self.redundancy, self.detect)

    @property
    def second_promise(self) -> str | None:
        """What it asks for besides its availability."""
        if self.max_interruptions_per_year is not None:
            return "interruptions"
        return "survival" if self.survival_ms else None

    @model_validator(mode="after")
    def _app_suits_redundancy(self) -> Self:
        if self.app:
            self.app.check_policy(self.redundancy)
        return self

    @model_validator(mode="before")
    @classmethod
    def _add_up_functions(cls, data: Any) -> Any:
        if not isinstance(data, dict) or not data.get("functions"):
            return data
        try:
            functions = read_functions(data["functions"])
        except ValidationError:  # the field reports it, with its place in the file
            return {**data, "cpu": 0, "ram_gb": 0}
        if not functions:
            return data
        given = {key: data[key] for key in ("cpu", "ram_gb") if data.get(key) is not None}
        return {**data, "functions": functions, **amounts_of(functions), **given}

    @model_validator(mode="after")
    def _agrees_with_functions(self) -> Self:
        with_settings = (each for each in self.functions if not isinstance(each, str))
        if any(each.failure and not (self.app and each.runs) for each in with_settings):
            cause = "only a function that is run can have a `failure`: one in front of an `app`."
            raise Misfit(cause, "functions")
        for key, needed in amounts_of(self.functions).items() if self.functions else ():
            if getattr(self, key) != needed:
                cause = f"its functions need {needed:g}. Give `functions`, or `cpu` and `ram_gb`."
                raise Misfit(cause, key)
        return self


def _or_csv_path(schema: dict[str, Any]) -> None:
    listed = {"type": schema.pop("type"), "items": schema.pop("items")}
    schema["anyOf"] = [listed, {"type": "string"}]


_KEYS_FOR_PLACEMENT = {field.name for field in dataclasses.fields(placement.Request)}
_MOST = {
    "zones": limits.ZONES,
    "cells": limits.CELLS,
    "hosts": limits.HOSTS,
    "requests": limits.REQUESTS,
}


class Costs(FileModel):
    """What one more of each costs, in any one currency. `verify --advise` weighs them."""

    host: Number = 1.0
    cell: Number = 1.0
    smf: Number = 1.0
    replica: Number = 1.0
    link: Number = 1.0


class Scenario(FileModel):
    """The hosts of an edge network, and the services that ask for UPFs on them."""

    version: Version = 1
    name: Name = "scenario"
    """Defaults to the file's name."""
    failure: FailureOrRate = Failure()
    zones: tuple[Zone, ...] = ()
    cells: tuple[Cell, ...] = Field(default=(), exclude_if=not_)
    """The gNBs. By default there is one, which counts as never down."""
    core: Core = Field(default=Core(), exclude_if=lambda core: core == Core())
    topology: Topology | None = Field(default=None, exclude_if=not_, json_schema_extra=or_path)
    """The path of a graph (GML, GraphML, node-link JSON, SNDlib) or of a CSV file of sites."""
    config: Overrides = Field(default={}, exclude_if=not_)
    """Settings to merge over the generated files, by role or by node. Or a file's path."""
    cloud: Cloud | None = None
    network: Network = Field(default_factory=Network)
    costs: Costs = Field(default=Costs(), exclude_if=lambda costs: costs == Costs())
    upfs: Annotated[Literal["dedicated", "shared"], AnyCase] = "dedicated"
    """A UPF for each replica, or one on each host for all of its requests."""
    hosts: Annotated[tuple[Host, ...], NotEmpty] = Field(json_schema_extra=_or_csv_path)
    """A list, or the path of a CSV file with the same columns."""
    requests: Annotated[tuple[Request, ...], NotEmpty] = Field(json_schema_extra=_or_csv_path)
    """A list, or the path of a CSV file with the same columns."""

    def failure_of(self, host: Host) -> Failure:
        """The scenario's failure probabilities after the overrides of a host."""
        return self.failure.model_copy(update={k: v for k, v in host.failure if v is not None})

    def cells_of(self, request: Request) -> tuple[str, ...]:
        """The cells that a request's paths may take, or none for all. A session keeps its cell."""
        if not request.policy.moved_by_core:
            return request.cells
        return (request.cells or tuple(cell.name for cell in self.cells))[:1]

    def obstacle_to(self, request: Request) -> str | None:
        """Why this scenario cannot give a request its `redundancy`."""
        if request.policy.moved_by_core and self.core.smf == "per-host":
            return (
                "`redundancy: core` needs one SMF that knows the UPFs of all hosts. "
                "Use `core: {smf: shared}`, or `standby`."
            )
        if request.policy.moved_by_core and self.upfs == "shared":
            return (
                "`redundancy: core` needs UPFs that serve only this request's DNN. "
                "Use `upfs: dedicated`, or `standby`."
            )
        return None

    @property
    def geography(self) -> Geography:
        requests = self.requests if self.topology and self.topology.has_failures else ()
        every = [cell.name for cell in self.cells]
        demands = (
            demand_of(self.cells_of(r) or every, r.availability, r.max_delay_ms) for r in requests
        )
        return geography_of(self.topology, self.hosts, self.cells, tuple(dict.fromkeys(demands)))

    @property
    def link_failures(self) -> LinkFailures:
        """Not the geography's own, which is shared by scenarios whose rates give equal shares."""
        return link_failures(self.topology, self.geography.length_km)

    def problem(self) -> placement.Problem:
        """What the placement algorithms need to know."""
        geography = self.geography
        delays, failures = geography.delays_ms, geography.failures
        routed = self.cells if failures.can_fail else ()
        return placement.Problem(
            hosts=tuple(
                placement.Host(
                    **host.model_dump(exclude={"failure", "jitter_ms", "site", "lat", "lon"}),
                    delays_ms=delays.get(host.name, {}),
                    routes={c.name: geography.route_names(c.name, host.name) for c in routed},
                    failure=self.failure_of(host).total,
                )
                for host in self.hosts
            ),
            requests=tuple(
                placement.Request(
                    **request.model_dump(include=_KEYS_FOR_PLACEMENT - {"cells", "availability"}),
                    availability=max(request.availability, request.placed_for or 0),
                    cells=self.cells_of(request),
                )
                for request in self.requests
            ),
            zones=tuple(placement.Zone(**zone.model_dump()) for zone in self.zones),
            cloud=placement.Cloud(**self.cloud.model_dump()) if self.cloud else None,
            cells=tuple(placement.Cell(cell.name, cell.failure, cell.zone) for cell in self.cells),
            links=tuple(
                placement.Link(name, float(failure), failures.duct_of.get(name))
                for name, failure in failures.links.items()
            ),
            ducts=tuple(placement.Duct(name, float(f)) for name, f in failures.ducts.items()),
        )

    @field_validator(*_MOST, mode="before")
    @classmethod
    def _within_limit(cls, entries: object, info: ValidationInfo) -> object:
        most = _MOST[str(info.field_name)]
        if isinstance(entries, list | tuple) and len(entries) > most:
            raise ValueError(f"{len(entries):,} entries are past the limit of {most:,}.")
        return entries

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for key in _MOST:
            seen = set()
            for index, entry in enumerate(getattr(self, key)):
                if entry.name in seen:
                    cause = f"two {key} are named {shown(entry.name)}. Rename or remove one."
                    raise Misfit(cause, key, index, "name")
                seen.add(entry.name)
        zones = dict.fromkeys(zone.name for zone in self.zones)
        for key in ("hosts", "cells"):
            for index, zone in enumerate(entry.zone for entry in getattr(self, key)):
                if zone is not None and zone not in zones:
                    advice = suggestion(zone, zones) if zones else "Add it, with its `failure`."
                    cause = f"{shown(zone)} is not among the scenario's `zones`. {advice}"
                    raise Misfit(cause, key, index, "zone")
        for index, host in enumerate(self.hosts):
            if (total := self.failure_of(host).total) > 1:
                cause = f"software and machine add up to {total}, which is more than 1."
                raise Misfit(cause, "hosts", index, "failure")
        return self

    @model_validator(mode="after")
    def _suits_each_redundancy(self) -> Self:
        for index, request in enumerate(self.requests):
            if cause := self.obstacle_to(request):
                raise Misfit(cause, "requests", index, "redundancy")
        return self

    @model_validator(mode="after")
    def _everything_is_somewhere(self) -> Self:
        self.geography.check()
        return self

    @model_validator(mode="after")
    def _core_holds_the_slices(self) -> Self:
        if cause := too_many((request.slice for request in self.requests), self.core.smf):
            raise Misfit(cause, "requests")
        return self

    @model_validator(mode="after")
    def _requests_name_its_cells(self) -> Self:
        cells = dict.fromkeys(cell.name for cell in self.cells)
        for index, request in enumerate(self.requests):
            for name in request.cells:
                if name not in cells:
                    advice = suggestion(name, cells) if cells else "Add it, or remove this key."
                    if all(word in cells for word in name.split()):
                        advice = f"Write {shown('+'.join(name.split()))} for several."
                    cause = f"{shown(name)} is not among the scenario's `cells`. {advice}"
                    raise Misfit(cause, "requests", index, "cells")
                if request.cells.count(name) > 1:
                    cause = f"{shown(name)} is listed twice. Keep one."
                    raise Misfit(cause, "requests", index, "cells")
        return self


def load_scenario(path: Path | str) -> Scenario:
    """Read a scenario and the CSV files it names. Raises InputError for anything wrong in them."""
    return scenario_from(read_yaml(Path(path)))


@collector_paused()
def scenario_from(tree: Keys) -> Scenario:
    path = tree.path
    if kind_of(tree) == "campaign":  # its `requests` names no file
        return check_tree(tree, Scenario)
    if tree.get("name") is None and path.stem.strip() and path.stem.isprintable():
        tree["name"] = path.stem
    for key, model in (("hosts", Host), ("requests", Request)):
        if isinstance(tree.get(key), str):
            _refuse_a_count(tree, key)
            names = _names(tree, "zones" if model is Host else "cells")
            tree[key] = read_entries(named_file(tree, key), model, names)
    sites = (*_names(tree, "cells", "site"), *_names(tree, "hosts", "site"))
    in_use = dict.fromkeys(site.strip() for site in sites if isinstance(site, str))
    if isinstance(given := tree.get("topology"), str):
        tree["topology"] = read_topology(named_file(tree, "topology"), in_use)
    elif isinstance(given, Keys) and given.get("sites") is None:
        amend_from_file(given, in_use)
    scenario = check_tree(include_configs(tree), Scenario)
    check_distances(tree, scenario.geography)
    return scenario.model_copy(update={"topology": worth_storing(scenario.geography)})


def _refuse_a_count(tree: Keys, key: str) -> None:
    if tree[key].isdecimal() and not beside(tree.path, tree[key]).is_file():
        cause = (
            f"{key}: a count does not say what each one is like. List them as `testbed init` "
            f"does, name a CSV file, or draw some with `testbed generate --{key} {tree[key][:9]}`."
        )
        raise InputError(at(*locate(tree, [key]), cause))


def _names(tree: Keys, key: str, field: str = "name") -> list[object]:
    entries = tree[key] if isinstance(tree.get(key), list) else []
    return [entry.get(field) for entry in entries if isinstance(entry, dict)]
