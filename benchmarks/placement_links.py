"""`best` on Topology Zoo graphs whose links fail: 100 hosts, 600 requests. 1 minute."""

import json
import random
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import topohub
from harness import Report, named_or_all

from placement import RESOURCES, generate, place
from testbed.files.scenario import load_scenario

HOSTS, REQUESTS, CELLS, SEED = 100, 600, 12, 1000
GRAPHS = ("Abilene", "Geant2012", "Dfn", "Uninett2010", "TataNld")
# A cut each year for every 500 km, mended in 12 hours.
FAILURE_PER_1000_KM = {"mtbf_h": 4383, "mttr_h": 12}
MOST_GAP_PERCENT, LIMIT_S = 1, 5


def write_scenario(folder: Path, name: str, cells_each: int) -> Path:
    """The paper's hosts and requests, at random sites and behind random cells."""
    graph, draw = topohub.get(f"topozoo/{name}"), random.Random(f"{name} {SEED}")
    (folder / "graph.json").write_text(json.dumps(graph))
    sites, drawn = (
        [f"{n['name']}#{n['id']}" for n in graph["nodes"]],
        generate(HOSTS, REQUESTS, seed=SEED),
    )
    cells = [f"c{n}" for n in range(CELLS)]

    def entry(item: object, *keys: str) -> dict[str, object]:
        return {key: getattr(item, key) for key in ("name", *RESOURCES, *keys)}

    scenario = {
        "topology": {"file": "graph.json", "failure_per_1000_km": FAILURE_PER_1000_KM},
        "cells": [{"name": cell, "site": draw.choice(sites)} for cell in cells],
        "hosts": [entry(host) | {"site": draw.choice(sites)} for host in drawn.hosts],
        "requests": [
            entry(request, "availability", "reward") | {"cells": draw.sample(cells, cells_each)}
            for request in drawn.requests
        ],
    }
    (folder / "scenario.yaml").write_text(json.dumps(scenario))
    return folder / "scenario.yaml"


def main() -> bool:
    report = Report()
    for name in named_or_all(GRAPHS):
        for cells_each in (1, 2):
            with TemporaryDirectory() as folder:
                path = write_scenario(Path(folder), name, cells_each)
                started_s, started_cpu_s = time.monotonic(), time.process_time()
                result = place(load_scenario(path).problem())
            seconds, cpu_s = time.monotonic() - started_s, time.process_time() - started_cpu_s
            gap = 100 * (1 - result.reward / result.upper_bound)
            text = (
                f"{name}, requests with {cells_each} of {CELLS} cells: {len(result.placements)} "
                f"served, {gap:.2f}% below the bound in {seconds:.1f} s ({cpu_s:.1f} s of CPU)"
            )
            met = gap <= MOST_GAP_PERCENT and seconds <= LIMIT_S
            report.line(text, f"{MOST_GAP_PERCENT}%, {LIMIT_S} s with reading and routing", met)
    return report.missed


if __name__ == "__main__":
    sys.exit(main())
