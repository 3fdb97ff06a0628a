"""Being told to stop, by Ctrl-C, SIGTERM or a lost terminal, takes one clean way out."""

import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from testbed.notices import notice


def stopping_cleanly() -> ExitStack:
    """Within the block, SIGTERM and SIGHUP raise KeyboardInterrupt."""
    undo = ExitStack()
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) is signal.SIG_DFL:  # nohup's choice stands
                signal.signal(number, signal.default_int_handler)
                undo.callback(signal.signal, number, signal.SIG_DFL)
    return undo


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and its like until the end of the block: half a heal is a broken network."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []

    def put_off(number: int, _: object) -> None:
        notice("stopping as soon as the lab is healed")
        caught.append(number)

    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
    before = {number: signal.signal(number, put_off) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])
