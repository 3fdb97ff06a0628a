"""The size of an install from the wheel, and how long pip takes for it."""

import subprocess
import sys
import tempfile
from pathlib import Path

from harness import timed

ROOT = Path(__file__).parents[1]


def run(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def install(wheel, venv, *options):
    run(sys.executable, "-m", "venv", venv)
    seconds = timed(run, venv / "bin" / "pip", "install", *options, wheel)
    run(venv / "bin" / "testbed", "--help")
    return seconds


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        run(sys.executable, "-m", "build", "--outdir", folder, ROOT)
        (wheel,) = folder.glob("*.whl")
        cold_s = install(wheel, folder / "cold", "--no-cache-dir")
        # pip caches nothing from some mirrors, so a folder of wheels stands for its cache.
        run(folder / "cold/bin/pip", "download", "--dest", folder / "cache", wheel)
        seconds = install(wheel, folder / "warm", "--no-index", "--find-links", folder / "cache")
        size_mb = int(run("du", "-sm", folder / "warm").split()[0])
        print(f"{size_mb} MB on disk with pip itself (target: 400 MB)")
        print(f"{seconds:.1f} s with the wheels on disk (target: 30 s), {cold_s:.1f} s without")


if __name__ == "__main__":
    main()
