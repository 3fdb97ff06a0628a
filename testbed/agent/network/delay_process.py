"""Serve user-space delay lines: `delay_process LINE...`.

A LINE is FD,DELAY_MS,JITTER_MS,PACKETS. Each has a thread, so a busy one delays no other. The
process ends with its last device.
"""

import os
import sys
import threading

from testbed.agent.network import _delay_line
from testbed.agent.scheduling import run_in_real_time

_PRIORITY = 10


def _serve(descriptor: int, delay_ms: float, jitter_ms: float, packets: int) -> None:
    seed = int.from_bytes(os.urandom(6))
    _delay_line.run(descriptor, delay_ms * 1e6, jitter_ms * 1e6, packets, seed)
    os.close(descriptor)


def main() -> None:
    # A line stands for a cable, whose delay does not grow with the load on this machine.
    run_in_real_time(_PRIORITY)
    for line in sys.argv[1:]:
        descriptor, delay_ms, jitter_ms, packets = line.split(",")
        arguments = (int(descriptor), float(delay_ms), float(jitter_ms), int(packets))
        threading.Thread(target=_serve, args=arguments).start()
    print("ready", flush=True)


if __name__ == "__main__":
    main()
