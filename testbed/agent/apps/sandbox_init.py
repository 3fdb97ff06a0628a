"""Start an app's supervisor within walls like a container's: `sandbox_init.py SETTINGS`.

It gets process ids, mounts and a host name of its own, and runs as a user who owns nothing and can
gain nothing. It prints the supervisor's process id. Only the standard library may be imported.
"""

import ctypes
import json
import os
import signal
import socket
import sys
from pathlib import Path
from typing import Any

_NEW_MOUNTS, _NEW_NAME, _NEW_IPC, _NEW_PIDS = 0x20000, 0x4000000, 0x8000000, 0x20000000
_READ_ONLY, _NO_SUID, _NO_DEVICES, _REMOUNT = 0x1, 0x2, 0x4, 0x20
_BIND, _RECURSIVE, _PRIVATE = 0x1000, 0x4000, 0x40000
_NO_NEW_PRIVILEGES = 38
_DEVICES = ("null", "zero", "full", "random", "urandom")
_libc = ctypes.CDLL(None, use_errno=True)


def _check(result: int, what: str) -> None:
    if result != 0:
        raise OSError(f"cannot {what}: {os.strerror(ctypes.get_errno())}")


def _mount(source: str, target: Path, kind: str, flags: int, options: str = "") -> None:
    words = map(os.fsencode, (source, str(target), kind))
    _check(_libc.mount(*words, ctypes.c_ulong(flags), options.encode()), f"mount {source}")


def _bind(source: str, target: Path, writable: bool) -> None:
    if not target.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        target.mkdir() if Path(source).is_dir() else target.touch()
    _mount(source, target, "", _BIND | _RECURSIVE)
    if not writable:
        _mount(source, target, "", _BIND | _REMOUNT | _READ_ONLY | _NO_SUID | _NO_DEVICES)


def _build_root(root: Path, settings: dict[str, Any]) -> None:
    _mount("none", Path("/"), "", _RECURSIVE | _PRIVATE)
    _mount("tmpfs", root, "tmpfs", _NO_SUID, "mode=755")
    for folder in ("/dev/shm", *settings["scratch"]):
        (target := root / folder.lstrip("/")).mkdir(parents=True)
        _mount("tmpfs", target, "tmpfs", _NO_SUID | _NO_DEVICES, "mode=1777")
    for source, path, writable in settings["mounts"]:
        _bind(source, root / path.lstrip("/"), writable)
    for name in _DEVICES:
        _bind(f"/dev/{name}", root / "dev" / name, writable=True)
    (root / "dev/fd").symlink_to("/proc/self/fd")
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        (root / "dev" / name).symlink_to(f"/proc/self/fd/{number}")
    (root / "proc").mkdir()
    _mount("proc", root / "proc", "proc", _NO_SUID | _NO_DEVICES)


def _become_supervisor(settings: dict[str, Any]) -> None:
    os.umask(0o022)
    _check(_libc.unshare(_NEW_MOUNTS | _NEW_NAME | _NEW_IPC), "make namespaces")
    socket.sethostname(settings["name"][:63])
    _build_root(Path(settings["root"]), settings)
    os.chroot(settings["root"])
    os.chdir(settings["folder"])
    os.setgroups([])
    os.setgid(settings["user"])
    os.setuid(settings["user"])
    _check(_libc.prctl(_NO_NEW_PRIVILEGES, *map(ctypes.c_ulong, (1, 0, 0, 0))), "give up setuid")
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for stream in (1, 2):  # the caller reads them to their end
        os.dup2(nowhere, stream)
    os.execv(settings["command"][0], settings["command"])


def main() -> None:
    for number in (signal.SIGPIPE, signal.SIGXFSZ):  # Python ignores these, and exec keeps that
        signal.signal(number, signal.SIG_DFL)
    try:
        _check(_libc.unshare(_NEW_PIDS), "make a namespace of process ids")
        if pid := os.fork():
            print(pid)
        else:
            _become_supervisor(json.loads(sys.argv[1]))
    except OSError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
