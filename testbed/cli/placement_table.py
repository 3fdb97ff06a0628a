"""A placement as text for people."""

from decimal import ROUND_FLOOR, Context, Decimal
from fractions import Fraction
from itertools import cycle

from placement import Move, Placement, Problem
from placement.model import amounts
from placement.reliability import cloud_availability, failure_through
from placement.usage import host_loads, replica_shares, served_shares
from testbed.terminal import Row, columns, wrapped

RESOURCE_LABELS = {
    "cpu": "CPU",
    "ram_gb": "RAM GB",
    "uplink_mbps": "Uplink Mbit/s",
    "downlink_mbps": "Downlink Mbit/s",
}


def describe(problem: Problem, placement: Placement, *, with_moves: bool = False) -> str:
    moves = [_move(move) for move in placement.moves]
    header, served = (
        ["Request", "Hosts", "Asked", "Achieved", "Reward"],
        _served(problem, placement),
    )
    if any(host.delays_ms for host in problem.hosts):
        delays = _delays(problem, placement)
        header, served = [*header, "Delay ms"], [(*row, delays.get(row[0], "-")) for row in served]
    sections = [
        columns(header, served),
        columns(("Rejected", "Reason"), list(placement.rejected.items())),
        columns(("Host", "UPFs", *RESOURCE_LABELS.values()), _hosts(problem, placement)),
        columns(("Overloaded", "Resource", "Load", "Factor", "Lemma's bound"), _over(placement)),
        columns(("Lemma", "Quantity", "Drawn", "Bound"), _guarantees(placement)),
        (columns(("Request", "Move"), moves) or "No moves.") if with_moves else "",
        wrapped(headline(problem, placement)),
    ]
    return "\n\n".join(section for section in sections if section)


def headline(problem: Problem, placement: Placement) -> str:
    counts = f"{len(placement.placements)} of {len(problem.requests)} requests on the hosts"
    if placement.cloud:
        counts += f", {len(placement.cloud)} in the cloud"
    if placement.rejected:
        counts += f", {len(placement.rejected)} rejected"
    if placement.broken:
        count = len(placement.broken) + len(placement.missed)
        verdict = f"not deployable: it breaks {count} constraint{'s' * (count > 1)}"
    elif placement.missed:
        verdict = f"without the {len(placement.missed)} whose availability is missed"
    elif not placement.feasible:
        fault = "it overloads hosts" if placement.violations else "it splits replicas"
        verdict = f"not deployable: {fault}"
    elif placement.reward >= placement.upper_bound:
        verdict = "proved optimal"
    else:
        share = int(1000 * placement.reward / placement.upper_bound) / 10
        verdict = f"{share:g}% of the upper bound {_number(placement.upper_bound)}"
    return (
        f"{placement.algorithm}: {counts}.\n"
        f"Reward {_number(placement.reward)}, {verdict} ({placement.seconds:.2f} s)."
    )


def _served(problem: Problem, placement: Placement) -> list[Row]:
    hosts = {host.name: host for host in problem.hosts}
    shares, served = replica_shares(placement), served_shares(problem, placement)
    cloud = set(placement.cloud)
    rows: list[Row] = []
    for request in problem.requests:
        asked = _probability(request.availability)
        if parts := shares.get(request.name):
            where = ", ".join(h if part == 1 else f"{h} ({part:.2f})" for h, part in parts.items())
            achieved = "-"
            if set(parts.values()) == {1} and (
                served[request.name] == 1 or request.name in placement.missed
            ):
                cells = problem.cells_named(placement.cells.get(request.name) or request.cells)
                ends = [hosts[name] for name in placement.placements[request.name]]
                if cells:
                    paths = zip(ends, cycle(cells))
                    where = ", ".join(f"{host.name} via {cell.name}" for host, cell in paths)
                up = 1 - failure_through(ends, cells, problem)
                achieved = _rounded_down(up, max(10, len(asked)))
            reward = _number(request.reward * served[request.name])
            rows.append((request.name, where, asked, achieved, reward))
        elif request.name in cloud and problem.cloud:
            achieved = _probability(float(cloud_availability(problem, request.cells)))
            via = "".join(f" via {cell.name}" for cell in problem.cells_named(request.cells)[:1])
            rows.append((request.name, f"(cloud){via}", asked, achieved, "0"))
    return rows


def _delays(problem: Problem, placement: Placement) -> dict[str, str]:
    """The one-way delay on each path of each request."""
    hosts = {host.name: host for host in problem.hosts}
    delays = dict.fromkeys(placement.cloud, _number(problem.cloud.delay_ms if problem.cloud else 0))
    for name, cells in placement.cells.items():
        paths = zip((hosts[host] for host in placement.placements[name]), cells, strict=True)
        delays[name] = ", ".join(_number(h.delays_ms.get(cell, h.delay_ms)) for h, cell in paths)
    return delays


def _hosts(problem: Problem, placement: Placement) -> list[Row]:
    loads = host_loads(problem, placement)
    upfs = dict.fromkeys(loads, 0.0)
    for parts in replica_shares(placement).values():
        for name, part in parts.items():
            upfs[name] += part
    return [
        (
            host.name if host.zone is None else f"{host.name} ({host.zone})",
            _number(upfs[host.name]),
            *(
                f"{_number(load)}/{_number(capacity)}"
                + (f" ({load / capacity:.0%})" if capacity else "")
                for load, capacity in zip(loads[host.name], amounts(host), strict=True)
            ),
        )
        for host in problem.hosts
    ]


def _over(placement: Placement) -> list[Row]:
    return [
        (
            each.host,
            RESOURCE_LABELS[each.resource],
            f"{_number(each.load)}/{_number(each.capacity)}",
            f"{each.load / each.capacity:.2f}",
            f"{each.bound_factor:.2f}",
        )
        for each in placement.violations
    ]


def _guarantees(placement: Placement) -> list[Row]:
    rows: list[Row] = []
    for each in placement.guarantees:
        quantity, side = "reward / the LP's", "at least"
        if each.quantity in RESOURCE_LABELS:
            quantity = f"{RESOURCE_LABELS[each.quantity].split()[0]} load / capacity, fullest host"
            side = "at most"
        rows.append((str(each.lemma), quantity, f"{each.observed:.2f}", f"{side} {each.bound:.2f}"))
    return rows


def _move(move: Move) -> Row:
    if move.source is None:
        return move.request, f"start on {move.target}"
    if move.target is None:
        return move.request, f"stop on {move.source}"
    return move.request, f"{move.source} -> {move.target}"


def _number(value: float) -> str:
    return f"{value:.3f}".rstrip("0").rstrip(".") if 0.1 <= value < 1e15 else f"{value:.3g}"


def _probability(value: float) -> str:
    return f"{Decimal(repr(value)).normalize():f}"


def _rounded_down(value: Fraction, digits: int) -> str:
    """Never shows more than was achieved: 1 stands only for certainty."""
    shown = Context(prec=digits, rounding=ROUND_FLOOR).divide(value.numerator, value.denominator)
    return f"{shown.normalize():f}"
