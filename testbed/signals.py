"""Being told to stop, or losing the terminal, takes the same clean way out as Ctrl-C."""

import signal
import threading
from contextlib import ExitStack


def stopping_cleanly() -> ExitStack:
    """Within the block, SIGTERM and SIGHUP raise KeyboardInterrupt."""
    undo = ExitStack()
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) is signal.SIG_DFL:  # nohup's choice stands
                signal.signal(number, signal.default_int_handler)
                undo.callback(signal.signal, number, signal.SIG_DFL)
    return undo
