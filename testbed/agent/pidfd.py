"""Handles on processes, which unlike ids are never reused.

These are the system calls themselves, since the Pythons of conda and uv are built without
`os.pidfd_open` and `signal.pidfd_send_signal`. Each raises `OSError` as those do.
"""

import ctypes
import os
import socket
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

_SEND_SIGNAL, _OPEN, _GETFD = 424, 434, 438  # the same on every architecture but Alpha and MIPS
_libc = ctypes.CDLL(None, use_errno=True)


def open_process(pid: int) -> int:
    """A descriptor for the caller to close. It becomes readable when the process ends."""
    return _call(_OPEN, pid, 0)


def send_signal(handle: int, number: int) -> None:
    _call(_SEND_SIGNAL, handle, number, 0, 0)


def copy_descriptor(handle: int, descriptor: int) -> int:
    """A copy of one of the process's descriptors, for the caller to close."""
    return _call(_GETFD, handle, descriptor, 0)


def for_each_socket(pid: int, action: Callable[[socket.socket], None]) -> None:
    """Act on a copy of each of a process's sockets, as far as the system allows. Never raises."""
    with suppress(OSError), ExitStack() as opened:
        opened.callback(os.close, handle := open_process(pid))
        for entry in Path(f"/proc/{pid}/fd").iterdir():
            with suppress(OSError):  # the socket is closed by now, or of another protocol
                if entry.is_socket():
                    with socket.socket(fileno=copy_descriptor(handle, int(entry.name))) as copy:
                        action(copy)


def _call(*arguments: int) -> int:
    result = int(_libc.syscall(*map(ctypes.c_long, arguments)))
    if result < 0:
        code = ctypes.get_errno()
        raise OSError(code, os.strerror(code))
    return result
