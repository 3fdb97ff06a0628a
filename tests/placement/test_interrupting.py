"""Ctrl-C reaches the compiled solvers. Each gets a process, and work that no machine finishes."""

import signal
import subprocess
import sys

import psutil
import pytest

from tests.labs import until

# The optimum is 570.751 and the bound 574.256, so the search never stops early.
SEARCH = """
from placement import generate, place
def solve():
    place(generate(20, 120), work=10**15)
"""
THREADS = SEARCH.replace("20, 120", "40, 240")  # two searches, neither on the main thread
# A market split problem (Cornuéjols and Dawande), on which branch and bound is all but enumeration.
HIGHS = """
import random
from placement.linear_program import LinearProgram
program, draw = LinearProgram(), random.Random(0)
columns = [program.variable(gain=1, integer=True) for _ in range(90)]
for _ in range(10):
    weights = [draw.randrange(100) for _ in columns]
    program.row(zip(columns, weights), sum(weights) // 2, sum(weights) // 2)
def solve():
    program.solve(float("inf"))
"""
RUN = """
import signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background ignores it
print(flush=True)
try:
    solve()
except KeyboardInterrupt:
    print("interrupted; threads:", threading.active_count())
"""


@pytest.mark.parametrize("work", [SEARCH, THREADS, HIGHS], ids=["search", "threads", "highs"])
def test_ctrl_c_ends_a_long_solve(work):
    with psutil.Popen([sys.executable, "-c", work + RUN], stdout=subprocess.PIPE, text=True) as job:
        try:
            job.stdout.readline()
            ready_s = job.cpu_times().user
            until(lambda: job.poll() is not None or job.cpu_times().user > ready_s + 1)
            job.send_signal(signal.SIGINT)
            assert job.communicate(timeout=60)[0] == "interrupted; threads: 1\n"
            assert job.returncode == 0
        finally:
            if job.poll() is None:
                job.kill()
