"""Move the calling thread between network namespaces. (`os.setns` needs Python 3.12.)"""

import ctypes
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

_CLONE_NEWNET = 0x40000000
_libc = ctypes.CDLL(None, use_errno=True)


def _check(result: int) -> None:
    if result != 0:
        number = ctypes.get_errno()
        raise OSError(number, f"cannot change the network namespace: {os.strerror(number)}")


def enter(descriptor: int) -> None:
    _check(_libc.setns(descriptor, _CLONE_NEWNET))


@contextmanager
def _away(leave: Callable[[], None]) -> Iterator[None]:
    home = os.open("/proc/thread-self/ns/net", os.O_RDONLY)
    try:
        leave()
        try:
            yield
        finally:
            enter(home)
    finally:
        os.close(home)


def inside(descriptor: int) -> AbstractContextManager[None]:
    """Sockets opened and processes started in this block stay in that namespace."""
    return _away(lambda: enter(descriptor))


def inside_new() -> AbstractContextManager[None]:
    """A new, empty namespace, which lives as long as a socket or process is in it."""
    return _away(lambda: _check(_libc.unshare(_CLONE_NEWNET)))
