from typing import Annotated

import typer

from testbed.cli import options


def command(
    target: Annotated[str, typer.Argument(help="A node, cell, host, zone, link or duct.")],
    kind: Annotated[
        str | None,
        typer.Option(
            help="forwarding, crash, freeze, link, loss or delay. The default is forwarding, and "
            "crash for a core function or a UE.",
            show_default=False,
        ),
    ] = None,
    interface: Annotated[
        str | None,
        typer.Option(help="Only this cable: n2, n3, n4, n6 or sbi. For link, loss and delay."),
    ] = None,
    loss: Annotated[
        str | None, typer.Option(metavar="SHARE", help="To drop each way, as 0.1 or 10%.")
    ] = None,
    burst: Annotated[
        float | None, typer.Option(metavar="N", help="The mean number of packets lost in a row.")
    ] = None,
    delay_ms: Annotated[
        float | None, typer.Option(metavar="MS", help="The delay to add each way.")
    ] = None,
    jitter_ms: Annotated[
        float | None, typer.Option(metavar="MS", help="Its standard deviation.")
    ] = None,
    name: options.LabName = None,
) -> None:
    """Fail a node, cell, host, zone or link, until `testbed heal`."""
    from testbed.cli.fault_options import impairment_from
    from testbed.cli.next_steps import suggest_on
    from testbed.lab import open_lab
    from testbed.lab.faults import fail
    from testbed.plan.faults import Impairment
    from testbed.plan.targets import Targets
    from testbed.terminal import say

    impairment = impairment_from(kind, loss, burst, delay_ms, jitter_ms, interface)
    with open_lab(name) as lab:
        chosen = Targets(lab.plan)[target]
        impairment = impairment or Impairment(kind=chosen.default_kind)
        nodes = fail(lab, target, impairment)
    hit = ", ".join(nodes) or "no UPF, as it has none"
    if chosen.is_on_routes:
        cut = [(s, p) for s in lab.plan.services for p in s.paths if p.route in chosen.routes]
        hit = ", ".join(f"{s.request} to {p.host}" for s, p in cut) or "no path, as none takes it"
    say(f"Failed {target}: {impairment} on {hit}")
    suggest_on(lab, "heal", target)
