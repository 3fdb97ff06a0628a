"""The paper's algorithms against the paper's figures, and how long the commands take."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import mean, median

from harness import Report

from placement import generate, place

SEEDS = range(1000, 1050)
PAPER_GAPS = {"rounding": 7, "greedy": 17, "no-availability": 62}
EXAMPLE = Path(__file__).parents[1] / "examples" / "paper.yaml"


def mean_reward(algorithm: str) -> float:
    return mean(place(generate(seed=seed), algorithm, seed=seed).reward for seed in SEEDS)


def process_seconds(*words: str) -> float:
    started = time.perf_counter()
    subprocess.run([sys.executable, "-m", "testbed", *words], check=True, capture_output=True)
    return time.perf_counter() - started


def main() -> bool:
    report, relaxed = Report(), mean_reward("lp")
    for algorithm, paper in PAPER_GAPS.items():
        gap = 100 * (1 - mean_reward(algorithm) / relaxed)
        text = f"50 requests, {algorithm}: {gap:.1f}% below the LP"
        report.line(text, f"within 3 points of {paper}%", abs(gap - paper) <= 3)
    gap = 100 * (1 - mean_reward("best") / relaxed)
    print(f"50 requests, best: {gap:.1f}% below the LP", flush=True)
    for words, target_s in ((("place", str(EXAMPLE)), 1.5), (("--help",), 0.3)):
        seconds = median(process_seconds(*words) for _ in range(5))
        text = f"testbed {words[0]}: {seconds:.2f} s as a whole process"
        report.line(text, f"under {target_s} s", seconds < target_s)
    with tempfile.TemporaryDirectory() as folder:
        big = str(Path(folder) / "big.yaml")
        process_seconds("generate", "--hosts", "1000", "--requests", "5000", "--out", big)
        outs = [str(Path(folder) / str(n)) for n in range(3)]
        seconds = median(process_seconds("render", big, "--out", out) for out in outs)
        report.line(
            f"render of 1,000 hosts and 5,000 requests: {seconds:.1f} s", "5 s", seconds <= 5
        )
    return report.missed


if __name__ == "__main__":
    sys.exit(main())
