"""The archives that carry this very installation, and its images, to the machines.

Each is named after its contents. So a machine that has it needs nothing, and a lab keeps the
release that started it when the controller is upgraded.
"""

import functools
import hashlib
import importlib.metadata
import importlib.util
import io
import os
import sysconfig
import tarfile
import time
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

import measurements
import placement
import testbed
from testbed.assets import asset_folder
from testbed.errors import TestbedError
from testbed.files.outputs import replacing
from testbed.images.contents import installed_files, with_dependencies
from testbed.lab.state import home
from testbed.machines.survey import INSTALL_FOLDER, Survey
from testbed.notices import notice

_DISTRIBUTION = "upf-testbed"
# No agent imports these, and they are most of an installation's size.
_CONTROLLER_ONLY = {"ansible-core", "ansible-runner", "highspy", "matplotlib", "pandas", "scipy"}
_KEPT_S = 7 * 24 * 3600


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


class Release:
    """The controller's own copy of the project, whether from a wheel or a checkout."""

    @functools.cached_property
    def _files(self) -> dict[str, bytes]:
        roots = {p.__name__: Path(p.__path__[0]) for p in (testbed, placement, measurements)}
        roots["testbed/data/compose"] = asset_folder("compose")
        files = {
            f"{name}/{file.relative_to(root)}": file.read_bytes()
            for name, root in roots.items()
            for file in sorted(root.rglob("*"))
            if file.is_file() and "__pycache__" not in file.parts
        }
        version = importlib.metadata.version(_DISTRIBUTION)
        metadata = f"Metadata-Version: 2.1\nName: {_DISTRIBUTION}\nVersion: {version}\n"
        return files | {f"upf_testbed-{version}.dist-info/METADATA": metadata.encode()}

    @functools.cached_property
    def _files_digest(self) -> str:
        return _digest({name: hashlib.sha256(data).digest() for name, data in self._files.items()})

    @functools.cached_property
    def _libraries(self) -> dict[str, importlib.metadata.Distribution]:
        """By pinned requirement."""
        needs = map(Requirement, _declared_requirements())
        names = [need.name for need in needs if not need.marker or need.marker.evaluate()]
        found = {
            f"{package.name}=={package.version}": package
            for name in names
            if canonicalize_name(name) not in _CONTROLLER_ONLY
            for package in with_dependencies(name)
        }
        return dict(sorted(found.items()))

    @property
    def requirements(self) -> list[str]:
        return list(self._libraries)

    @property
    def c_modules(self) -> list[str]:
        """The compiled parts, as paths without a suffix."""
        return [name.removesuffix(".c") for name in self._files if Path(name).match("_*.c")]

    def libraries_folder(self, survey: Survey) -> str:
        digest = _digest(self.requirements, survey.extension_suffix)
        return f"{INSTALL_FOLDER}/libraries/{digest}"

    def folder(self, survey: Survey) -> str:
        digest = _digest(self._files_digest, self.libraries_folder(survey), survey.python)
        return f"{INSTALL_FOLDER}/releases/{digest}"

    def project_archive(self) -> Path:
        return _cached(f"project-{self._files_digest}.tar.gz", lambda to: _pack(self._files, to))

    def libraries_archive(self) -> Path:
        def write(target: IO[bytes]) -> None:
            notice("packing this machine's Python libraries")
            files: dict[str, Path] = {}
            for package in self._libraries.values():
                if package.files is None:
                    raise TestbedError(
                        f"{package.name} has no list of its files, so it cannot be copied. "
                        "Set testbed_install=build in the inventory."
                    )
                root = Path(str(package.locate_file("")))
                for file in installed_files(package):
                    # With its bytecode, which would take each machine seconds to make.
                    bytecode = Path(importlib.util.cache_from_source(str(file)))
                    for each in (file, bytecode) if file.suffix == ".py" else (file,):
                        if each.exists() and each.is_relative_to(root):
                            files[str(each.relative_to(root))] = each
            _pack(files, target)

        digest = _digest(self.requirements, sysconfig.get_config_var("EXT_SUFFIX"))
        return _cached(f"libraries-{digest}.tar.gz", write)


def _declared_requirements() -> list[str]:
    """In a checkout, the installed metadata is as old as the last `pip install`."""
    project = Path(testbed.__path__[0]).with_name("pyproject.toml")
    declared = tomllib.loads(project.read_text()).get("project", {}) if project.exists() else {}
    if declared.get("name") == _DISTRIBUTION:
        return list(declared["dependencies"])
    return importlib.metadata.requires(_DISTRIBUTION) or []


def takes_copies(survey: Survey) -> bool:
    """Whether what is compiled for the controller runs on a machine too."""
    (our_libc, _, ours), (libc, _, theirs) = (
        text.partition(" ") for text in (os.confstr("CS_GNU_LIBC_VERSION") or "", survey.libc)
    )
    is_same_python = survey.extension_suffix == sysconfig.get_config_var("EXT_SUFFIX")
    return is_same_python and libc == our_libc == "glibc" and Version(theirs) >= Version(ours)


def image_archive(client: Any, image: str) -> Path:
    digest = _digest(image, client.api.inspect_image(image)["Id"])
    return _cached(f"image-{digest}.tar", lambda to: to.writelines(client.api.get_image(image)))


def _cached(name: str, write: Callable[[IO[bytes]], None]) -> Path:
    folder = home() / "shipping"
    folder.mkdir(parents=True, exist_ok=True)
    archive = folder / name
    if not archive.exists():
        with replacing(archive) as draft, draft.open("wb") as target:
            write(target)
    archive.touch()
    for other in folder.glob("*.tar*"):
        if other.stat().st_mtime < time.time() - _KEPT_S:
            other.unlink(missing_ok=True)
    return archive


def _pack(files: Mapping[str, bytes | Path], target: IO[bytes]) -> None:
    with tarfile.open(fileobj=target, mode="w:gz", compresslevel=1) as tar:
        for name, source in files.items():
            entry = tarfile.TarInfo(name)
            if isinstance(source, Path):
                status = source.stat()  # a module's bytecode is valid for its time of change
                entry.mtime, entry.mode = int(status.st_mtime), status.st_mode & 0o111 | 0o644
            data = source.read_bytes() if isinstance(source, Path) else source
            entry.size = len(data)
            tar.addfile(entry, io.BytesIO(data))
