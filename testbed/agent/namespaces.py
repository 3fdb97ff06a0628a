"""Move the calling thread between network namespaces. (`os.setns` needs Python 3.12.)"""

import ctypes
import os
import socket
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import Any

_CLONE_NEWNET, _CLONE_NEWNS = 0x40000000, 0x20000
_MS_BIND, _MS_REC, _MS_SLAVE = 0x1000, 0x4000, 0x80000
_SO_NETNS_COOKIE = 71
_libc = ctypes.CDLL(None, use_errno=True)


def _check(result: int) -> None:
    if result != 0:
        number = ctypes.get_errno()
        raise OSError(number, f"cannot change the namespace: {os.strerror(number)}")


def enter(descriptor: int) -> None:
    _check(_libc.setns(descriptor, _CLONE_NEWNET))


@contextmanager
def _away(leave: Callable[[], None]) -> Iterator[None]:
    with Path("/proc/thread-self/ns/net").open("rb", buffering=0) as home:
        leave()
        try:
            yield
        finally:
            enter(home.fileno())


def inside(descriptor: int) -> AbstractContextManager[None]:
    """Sockets opened and processes started in this block stay in that namespace."""
    return _away(lambda: enter(descriptor))


def inside_new() -> AbstractContextManager[None]:
    """A new, empty namespace, which lives as long as a socket or process is in it."""
    return _away(lambda: _check(_libc.unshare(_CLONE_NEWNET)))


@contextmanager
def scratch() -> Iterator[Any]:
    """Work in a new namespace whose loopback device is up, with a pyroute2 handle on it."""
    from pyroute2 import IPRoute

    with inside_new(), IPRoute(groups=0) as ip:
        ip.link("set", index=socket.if_nametoindex("lo"), state="up")
        yield ip


def identity(descriptor: int) -> str | None:
    """What no other namespace ever has, unlike its inode number. None before Linux 5.14."""
    with suppress(OSError), inside(descriptor), socket.socket(socket.AF_UNIX) as probe:
        cookie = probe.getsockopt(socket.SOL_SOCKET, _SO_NETNS_COOKIE, 8).hex()
        return f"{Path('/proc/sys/kernel/random/boot_id').read_text().strip()}/{cookie}"
    return None


def mount(source: str, target: str, kind: bytes | None, flags: int) -> None:
    _check(_libc.mount(source.encode(), target.encode(), kind, ctypes.c_ulong(flags), None))


def mount_own_hosts(lines: str) -> None:
    """Put these lines in front of /etc/hosts, for this process and its children alone."""
    _check(_libc.unshare(_CLONE_NEWNS))
    mount("none", "/", None, _MS_REC | _MS_SLAVE)
    with tempfile.NamedTemporaryFile() as file:
        file.write(lines.encode() + Path("/etc/hosts").read_bytes())
        file.flush()
        os.fchmod(file.fileno(), 0o644)
        mount(file.name, "/etc/hosts", None, _MS_BIND)


def mount_own_sysfs() -> None:
    """Make /sys show the devices of the namespace that this process is in, to it alone."""
    _check(_libc.unshare(_CLONE_NEWNS))
    mount("none", "/sys", None, _MS_REC | _MS_SLAVE)  # or the machine would get these mounts too
    below = os.open("/sys/fs", os.O_PATH)
    try:
        mount("sysfs", "/sys", b"sysfs", 0)
        mount(f"/proc/self/fd/{below}", "/sys/fs", None, _MS_BIND | _MS_REC)  # cgroups and BPF
    finally:
        os.close(below)
