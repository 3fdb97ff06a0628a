"""`validate` of a large topology in each format, and the report of a large `verify`."""

import json
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import networkx
from harness import Report, named_or_all

from tests.verify.crowded import crowded

COLUMNS, ROWS, CELLS, HOSTS, REQUESTS = 160, 125, 500, 500, 500
VALIDATE_S, PAGE_MB, MEMORY_MB = 5, 5, 300
AMOUNTS = "cpu: 1, ram_gb: 1, uplink_mbps: 1, downlink_mbps: 1"
# A child's peak as wait4 gives it includes its parent's, so the child reads its own.
MEASURED = """
import atexit, re, runpy, sys, time
peak_kb = lambda: re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]
atexit.register(lambda: print(time.process_time(), peak_kb()))
runpy.run_module("testbed", run_name="__main__")
"""


def cost_of(*words):
    """The seconds, the CPU seconds and the peak megabytes of one command."""
    started = time.perf_counter()
    command = [sys.executable, "-c", MEASURED, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    cpu_s, peak_kb = done.stdout.split()[-2:]
    return time.perf_counter() - started, float(cpu_s), int(peak_kb) * 1024 / 1e6


def topologies():
    """A mesh of 20,000 sites and 39,715 links, whose lengths come from the coordinates."""
    draw, grid = random.Random(1), networkx.grid_2d_graph(COLUMNS, ROWS)
    for (x, y), own in grid.nodes(data=True):
        own.update(lat=round(45 + (y + draw.random()) / 20, 4))
        own.update(lon=round(5 + (x + draw.random()) / 20, 4))
    graph = networkx.relabel_nodes(grid, {node: f"s{n}" for n, node in enumerate(grid)})
    sites = [(name, own["lon"], own["lat"]) for name, own in graph.nodes(data=True)]
    nodes = "".join(f"{name} ( {lon} {lat} )\n" for name, lon, lat in sites)
    links = "".join(f"L{n} ( {a} {b} ) 0 0 0 0 ( )\n" for n, (a, b) in enumerate(graph.edges))
    return {
        "sites.csv": "id,lon,lat\n" + "".join(f"{name},{x},{y}\n" for name, x, y in sites),
        "graph.json": json.dumps(networkx.node_link_data(graph, edges="edges")),
        "graph.gml": "\n".join(networkx.generate_gml(graph)),
        "graph.graphml": "\n".join(networkx.generate_graphml(graph)),
        "sndlib.txt": f"NODES (\n{nodes})\nLINKS (\n{links})\n",
    }


def validating(report, folder):
    sites = iter(random.Random(2).sample(range(COLUMNS * ROWS), CELLS + HOSTS))
    lines = ["cells:", *(f"- {{name: c{n}, site: s{next(sites)}}}" for n in range(CELLS))]
    lines += [
        "hosts:",
        *(f"- {{name: h{n}, site: s{next(sites)}, {AMOUNTS}}}" for n in range(HOSTS)),
    ]
    lines += [f"requests: [{{name: r, availability: 0.99, {AMOUNTS}}}]"]
    for name, text in topologies().items():
        (folder / name).write_text(text)
        (folder / "s.yaml").write_text("\n".join([f"topology: {name}", *lines]))
        seconds, cpu_s, _ = cost_of("validate", folder / "s.yaml")
        text = f"validate with {name}: {seconds:.1f} s, and {cpu_s:.1f} s of CPU"
        report.line(text, f"under {VALIDATE_S} s", seconds < VALIDATE_S)


def reporting(report, folder):
    (folder / "verify.json").write_text(crowded(REQUESTS).to_json())
    seconds, cpu_s, peak_mb = cost_of("plot", folder)
    page_mb = (folder / "report.html").stat().st_size / 1e6
    report.line(f"the report: {page_mb:.1f} MB", f"under {PAGE_MB} MB", page_mb < PAGE_MB)
    text = f"drawn in {seconds:.1f} s, with {cpu_s:.1f} s of CPU and {peak_mb:.0f} MB"
    report.line(text, f"under {MEMORY_MB} MB", peak_mb < MEMORY_MB)


def main():
    report, parts = Report(), {"validate": validating, "report": reporting}
    for name in named_or_all(parts):
        with tempfile.TemporaryDirectory() as folder:
            parts[name](report, Path(folder))
    return report.missed


if __name__ == "__main__":
    sys.exit(main())
