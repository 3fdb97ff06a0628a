from typing import Annotated

import typer

from testbed.cli import options


def command(
    name: options.LabName = None,
    as_json: options.Json = False,
    watch: Annotated[
        bool,
        typer.Option(
            "--watch",
            help="Show it anew every second, with the packets that arrive over each path. "
            "With --json, print one line each time.",
        ),
    ] = False,
) -> None:
    """Show a lab's nodes, and which paths carry packets now."""
    import json

    from testbed.cli import watching
    from testbed.cli.next_steps import suggest_on
    from testbed.cli.status_table import status_text
    from testbed.lab import open_lab
    from testbed.lab.status import status

    with open_lab(name) as lab:
        if watch:
            watching.watch(lab, as_json)
            return
        found = status(lab)
    if as_json:
        print(json.dumps(found, indent=2, ensure_ascii=False))
        return
    print(status_text(found))
    is_down = any(p["state"] != "up" for service in found["services"] for p in service["paths"])
    suggest_on(lab, "heal" if found["faults"] else "doctor" if is_down else "verify")
