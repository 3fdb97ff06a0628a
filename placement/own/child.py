"""The process in which a user's algorithm runs. Its arguments are three file descriptors."""

import faulthandler
import inspect
import json
import os
import pickle
import random
import reprlib
import signal
import sys
import time
import traceback
from collections.abc import Iterable, Mapping, Set
from contextlib import suppress
from functools import reduce
from importlib import import_module
from threading import Thread
from types import ModuleType
from typing import Any

from placement import Draft, Host, Placement, Problem, Request
from placement.own.source import Invocation, Source

_SHAPE = "Return a dict from each served request's name to a list of host names."
_GRACE_S = 1  # for one that watches the clock itself, to return what it has


class _MisuseError(Exception):
    """A fault that no line of the user's raised."""


def _load(source: Source) -> Any:
    if source.file is None:
        module = import_module(str(source.module))
    else:
        sys.path.insert(0, str(source.file.parent))
        stem = source.file.stem
        taken = stem in sys.modules or stem in sys.stdlib_module_names
        module = ModuleType(f"own_{stem}" if taken else stem)
        module.__file__ = sys.argv[0] = str(source.file)
        sys.modules[module.__name__] = module
        exec(compile(source.file.read_bytes(), source.file, "exec"), module.__dict__)
    try:
        return reduce(getattr, source.function.split("."), module)
    except AttributeError:
        raise _MisuseError(f"names {source.function!r}, which its module lacks.") from None


def _keywords(function: Any, invocation: Invocation) -> dict[str, float]:
    """The optional arguments that the function asks for by name."""
    if not callable(function):
        raise _MisuseError(f"is {reprlib.repr(function)}. Name a function.")
    try:
        signature = inspect.signature(function)
    except ValueError:  # compiled functions may have none
        return {}
    offered = {"seed": invocation.seed, "time_limit_s": invocation.limit_s}
    keywords = {name: value for name, value in offered.items() if name in signature.parameters}
    try:
        signature.bind(invocation.problem, **keywords)
    except TypeError as error:
        raise _MisuseError(
            f"cannot be called with a problem ({error}). Let it take `problem`, and if you like "
            "`seed` and `time_limit_s`."
        ) from None
    return keywords


def _plain(answer: object, problem: Problem) -> dict[str, list[str]]:
    if isinstance(answer, Placement | Draft):
        answer = answer.placements
    if not isinstance(answer, Mapping):
        raise _MisuseError(f"returned {reprlib.repr(answer)}. {_SHAPE}")
    plain = {}
    for request, given in answer.items():
        name = request.name if isinstance(request, Request) else request
        if not isinstance(name, str):
            raise _MisuseError(f"returned {reprlib.repr(name)} for a request's name. {_SHAPE}")
        if given is None:
            continue
        several = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
        hosts = [h.name if isinstance(h, Host) else h for h in (given if several else [given])]
        if not all(isinstance(host, str) for host in hosts):
            raise _MisuseError(f"returned {reprlib.repr(given)} for request {name!r}. {_SHAPE}")
        if isinstance(given, Set):  # the order decides the cells, so it must be repeatable
            order = problem.host_positions
            hosts.sort(key=lambda host: order.get(host, -1))
        if hosts:
            plain[name] = hosts
    return plain


def _answer(invocation: Invocation, stacks: int) -> dict[str, object]:
    # This watchdog needs no interpreter lock and no signal, so it also ends a loop in compiled
    # code, or one that catches every exception.
    faulthandler.dump_traceback_later(invocation.loading_s, exit=True, file=stacks)
    random.seed(invocation.seed)
    function = _load(invocation.source)
    keywords = _keywords(function, invocation)
    if numpy := sys.modules.get("numpy"):
        numpy.random.seed(invocation.seed % 2**32)
    grace_s = _GRACE_S if "time_limit_s" in keywords else 0
    faulthandler.dump_traceback_later(invocation.limit_s + grace_s, exit=True, file=stacks)
    started = time.monotonic()
    hosts = _plain(function(invocation.problem, **keywords), invocation.problem)
    return {"hosts": hosts, "seconds": time.monotonic() - started}


def _follow_parent(lifeline: int) -> None:
    os.read(lifeline, 1)
    os.killpg(0, signal.SIGKILL)


def main(asked: int, answered: int, stacks: int) -> None:
    Thread(target=_follow_parent, args=(os.dup(0),), daemon=True).start()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    with os.fdopen(asked, "rb") as file:
        invocation = pickle.load(file)
    faulthandler.enable(stacks)
    try:
        report = _answer(invocation, stacks)
    except _MisuseError as error:
        report = {"fault": str(error), "frames": []}
    except BaseException as error:
        frames = [(f.filename, f.lineno) for f in traceback.extract_tb(error.__traceback__)]
        said = f"{type(error).__name__}: {error}".removesuffix(": ")
        report = {"fault": f"raised {said}", "frames": frames}
    faulthandler.cancel_dump_traceback_later()
    with os.fdopen(answered, "w") as answer:
        json.dump(report, answer)
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
    os._exit(0)  # without waiting for threads that the algorithm left running


if __name__ == "__main__":
    files, sys.argv[1:] = sys.argv[1:], []
    main(*map(int, files))
