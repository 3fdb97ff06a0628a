"""Which image serves for each part of a lab, and getting it."""

import functools
import importlib.util
import os
import platform
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, Literal

from testbed.agent.checks.findings import Finding
from testbed.agent.checks.versions import check_mongod, check_software, check_tag
from testbed.agent.site import find_tool
from testbed.deploy.images.contents import contents, missing_programs, repository
from testbed.deploy.images.packing import Pack
from testbed.errors import TestbedError
from testbed.notices import notice
from testbed.plan.platform import ImageKind
from testbed.roles import SOFTWARE

EMBEDDED_REQUIREMENT = "SecantusDB>=0.7.0b3,<0.8"
"""What the extra `embedded-db` installs."""
SETTINGS: dict[ImageKind, str] = {
    "base": "TESTBED_BASE_IMAGE",
    **{kind: f"TESTBED_{kind.upper()}_IMAGE" for kind in SOFTWARE},
    "database": "TESTBED_MONGO_IMAGE",
}


def is_offline(asked: bool = False) -> bool:
    return asked or os.environ.get("TESTBED_OFFLINE", "").lower() not in ("", "0", "false", "no")


def published(kind: ImageKind) -> str | None:
    """The pinned image of a part, if one is published for this machine."""
    is_amd64 = platform.machine() == "x86_64"
    if kind == "database":
        # MongoDB 5 and later need AVX, and 8 fails on kernels from 6.19.
        lacks_avx = is_amd64 and "avx" not in Path("/proc/cpuinfo").read_text().split()
        return "mongo:4.4" if lacks_avx else "mongo:7.0"
    return SOFTWARE[kind].published if is_amd64 and kind in SOFTWARE else None


def installed_database() -> Literal["mongod", "embedded"]:
    if find_tool("mongod"):
        return "mongod"
    if importlib.util.find_spec("secantus"):
        return "embedded"
    raise TestbedError(f"there is no subscriber database ({database_advice()})")


def require_installed(kind: ImageKind) -> None:
    """Raise if this machine's programs for a part will not do, and warn of what may go wrong."""
    if kind in SOFTWARE:
        if missing := missing_programs(SOFTWARE[kind].executables):
            raise TestbedError(f"{missing[0]} is not on PATH")
        _heed(check_software(SOFTWARE[kind]))
    elif kind == "database" and installed_database() == "mongod":
        _heed(check_mongod())


def _heed(found: Finding | None) -> None:
    if found and found.state == "problem":
        raise TestbedError(f"{found.check} {found.detail} ({found.fix.rstrip('.')})")
    if found and found.state == "note":
        _warn_once(f"warning: {found.check} {found.detail}. {found.fix}")


_warn_once = functools.cache(notice)


def database_advice() -> str:
    mongodb = "put MongoDB's mongod on PATH, such as that of conda-forge's `mongodb=7.0`"
    if sys.version_info >= (3, 14):  # SecantusDB has no wheel for it
        return mongodb
    return f"{mongodb}, or run `{sys.executable} -m pip install '{EMBEDDED_REQUIREMENT}'`"


def is_packed(image: str) -> bool:
    return any(image.startswith(f"{repository(kind)}:") for kind in SETTINGS)


def is_present(client: Any, image: str) -> bool:
    import docker

    try:
        client.api.inspect_image(image)
    except docker.errors.NotFound:
        return False
    return True


def pull(client: Any, image: str) -> None:
    import docker
    import requests
    import urllib3

    notice(f"pulling {image}")
    try:
        # Once a pull has begun, the engine reports a failure only in the stream.
        steps = client.api.pull(image, stream=True, decode=True)
        cause = next((step["error"] for step in steps if step.get("error")), None)
    except docker.errors.APIError as error:
        cause = error.explanation
    except docker.errors.DockerException as error:  # the SDK's own, before it asks the engine
        cause = f"{error}; check `credsStore` and `credHelpers` in Docker's config.json"
    except (requests.RequestException, urllib3.exceptions.HTTPError):
        cause = "the engine broke off"
    if cause or not is_present(client, image):
        raise TestbedError(f"{image} could not be pulled ({cause or 'the engine gave no reason'})")


def pack(client: Any, kind: ImageKind) -> str:
    """The image of what is installed now. It is packed only if that has changed."""
    require_installed(kind)
    image = Pack(contents(kind))
    if not is_present(client, image.name):
        notice(f"packing {image.name} from this machine's files")
        image.load_into(client)
    return image.name


def provide(client: Any, kind: ImageKind, offline: bool) -> str:
    """The image to use, now present: the one named by setting, the published one, or a packed one.

    Someone who has packed their own build gets that before the published one.
    """

    def fetched(image: str) -> str:
        if kind in SOFTWARE:
            _heed(check_tag(SOFTWARE[kind], image))
        if not is_present(client, image):
            if offline:
                raise TestbedError(f"{image} has not been pulled")
            pull(client, image)
        return image

    if named := os.environ.get(SETTINGS[kind]):
        return fetched(named)
    ways: list[Callable[[], str]] = [lambda: pack(client, kind)]
    if pinned := published(kind):
        own_first = kind != "database" and client.api.images(repository(kind))
        ways.insert(1 if own_first else 0, lambda: fetched(pinned))
    causes = []
    for way in ways:
        try:
            return way()
        except TestbedError as error:
            causes.append(str(error))
    raise TestbedError(", and ".join(causes))


def gather(client: Any, offline: bool) -> dict[ImageKind, str]:
    """Pull and pack all there is. For each part: the image that labs will use, or why none."""
    outcomes = {}
    for kind, setting in SETTINGS.items():
        wanted = os.environ.get(setting) or published(kind)
        try:
            if wanted and not offline and not is_present(client, wanted):
                pull(client, wanted)
        except TestbedError as error:
            notice(str(error))
        try:
            if kind in SOFTWARE and not missing_programs(SOFTWARE[kind].executables):
                pack(client, kind)
        except TestbedError as error:
            notice(f"the {kind} image is not packed: {error}")
        try:
            outcomes[kind] = provide(client, kind, offline=True)
        except TestbedError as error:
            outcomes[kind] = f"none: {error}"
    return outcomes
