"""`testbed status --watch`: a lab's status again and again, with each path's packet rates."""

import json
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from rich.console import Console
from rich.text import Text

from testbed.cli.status_table import Rates, status_text
from testbed.errors import TestbedError
from testbed.lab.running import Lab
from testbed.lab.status import status
from testbed.notices import notice

PERIOD_S = 1.0
_Counts = dict[tuple[str, str], tuple[int, int]]


def watch(lab: Lab, as_json: bool) -> None:
    """Until Ctrl-C, or until the lab is removed. A terminal is redrawn; a pipe gets every view."""
    console = Console()
    with suppress(KeyboardInterrupt, BrokenPipeError):
        if as_json or not sys.stdout.isatty():
            for found, rates in views(lab):
                print(_line(found, rates) if as_json else _screen(found, rates), flush=True)
        else:
            with console.screen() as screen:
                for found, rates in views(lab):
                    screen.update(Text(_cropped(_screen(found, rates), console.height)))
        notice(f"lab {lab.name} has been removed")


def views(lab: Lab) -> Iterator[tuple[dict[str, Any], Rates]]:
    before, before_s = _counts(lab), time.monotonic()
    while True:
        time.sleep(max(0, before_s + PERIOD_S - time.monotonic()))
        counts, now_s = _counts(lab), time.monotonic()
        elapsed_s = now_s - before_s
        rates = {
            key: ((up - before[key][0]) / elapsed_s, (down - before[key][1]) / elapsed_s)
            for key, (up, down) in counts.items()
            if key in before and up >= before[key][0] and down >= before[key][1]
        }
        before, before_s = counts, now_s
        try:
            found = status(lab)
        except TestbedError:
            if lab.reload() and lab.state.phase == "up":
                raise
            return
        if not lab.reload():
            return
        yield found, rates


def _counts(lab: Lab) -> _Counts:
    """The packets of each path. Empty while an end cannot be asked, as the status then shows."""
    try:
        counters = lab.path_counters()
    except TestbedError:
        return {}
    return {(c.request, c.upf): (c.uplink.packets, c.downlink.packets) for c in counters}


def _screen(found: dict[str, Any], rates: Rates) -> str:
    return f"{time.strftime('%H:%M:%S')}, Ctrl-C stops\n{status_text(found, rates)}\n"


def _cropped(text: str, height: int) -> str:
    """The middle gives way, so that the faults at the end stay in sight."""
    lines = text.splitlines()
    if len(lines) <= height:
        return text
    last = height // 3
    first = height - last - 1
    return "\n".join([*lines[:first], f"({len(lines) - first - last} more lines)", *lines[-last:]])


def _line(found: dict[str, Any], rates: Rates) -> str:
    for service in found["services"]:
        for path in service["paths"]:
            both = rates.get((service["request"], path["upf"]), (None, None))
            path["uplink_pps"], path["downlink_pps"] = both
    return json.dumps(found, ensure_ascii=False)
