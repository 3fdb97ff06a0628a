from typing import Annotated

import typer

from testbed.cli import options


def command(
    target: Annotated[
        str | None,
        typer.Argument(help="A node, cell, host, zone, link or duct. Without it, everything."),
    ] = None,
    kind: Annotated[str | None, typer.Option(help="Undo only the faults of this kind.")] = None,
    interface: Annotated[
        str | None, typer.Option(help="Undo only the faults of this interface.")
    ] = None,
    name: options.LabName = None,
) -> None:
    """Undo faults, and bring the service back.

    It restarts what the stack needs restarted, and returns once the paths carry packets.
    Exits with 0 only if the lab is whole, or waits for a fault that it names.
    """
    from testbed.cli.fault_options import interface_from, kind_from
    from testbed.cli.next_steps import suggest_on
    from testbed.lab import open_lab
    from testbed.lab.faults import heal
    from testbed.terminal import say

    chosen = None if kind is None else kind_from(kind)
    cable = None if interface is None else interface_from(interface)
    with open_lab(name) as lab:
        done = heal(lab, target, chosen, cable)
    for fault in done.healed:
        say(f"Healed {fault.target}: {fault.impairment}")
    if not done.healed:
        say("No fault to undo")
    if done.restarted:
        say(f"Restarted {', '.join(done.restarted)}")
    for why in dict.fromkeys(done.waiting.values()):
        nodes = ", ".join(node for node, own in done.waiting.items() if own == why)
        say(f"Not yet restarted: {nodes} ({why})")
    for fault in (*done.remaining, *done.elsewhere):
        say(f"Still failed: {fault.target}: {fault.impairment}")
    if done.is_played:
        say("Still failed: whatever a running campaign or `verify` has down")
    suggest_on(lab, "heal" if done.waiting or done.remaining or done.elsewhere else "status")
