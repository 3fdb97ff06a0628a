"""The wheels that pip installs on a machine: this very upf-testbed, and what its agent imports.

A machine like the controller gets the controller's own packages, made into wheels again, so neither
needs a network. For any other, pip downloads the same versions here.
"""

import base64
import functools
import hashlib
import importlib.metadata
import importlib.util
import io
import platform
import subprocess
import sys
import sysconfig
import tarfile
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path

from packaging.version import Version

from testbed.assets import asset_folder
from testbed.deploy.images.contents import EMBEDDED_DATABASE, installed_files, with_dependencies
from testbed.errors import TestbedError
from testbed.files.outputs import replacing
from testbed.notices import notice
from testbed.remote.inventory import InventoryHost
from testbed.remote.survey import INSTALL_FOLDER, Survey

# pip runs from its own wheel, since Debian's Python comes without it.
_LIBRARIES = "pip docker inotify-simple jinja2 numpy psutil pydantic pymongo pyroute2 pyyaml scapy"
_KEPT_S = 7 * 24 * 3600


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:12]


@functools.cache
def _project_files() -> dict[str, Path]:
    """Read from the folders, since a checkout's installation lists none of them."""
    roots = {
        name: Path(importlib.import_module(name).__path__[0])
        for name in ("testbed", "placement", "measurements")
    } | {"testbed/data/compose": asset_folder("compose")}
    return {
        f"{name}/{file.relative_to(root)}": file
        for name, root in roots.items()
        for file in sorted(root.rglob("*"))
        if file.is_file() and "__pycache__" not in file.parts
    }


@functools.cache
def own_release() -> str:
    """How the folder of this release begins, on any machine. It is named after its contents."""
    sums = {name: hashlib.sha256(f.read_bytes()).digest() for name, f in _project_files().items()}
    return f"{INSTALL_FOLDER}/releases/{digest(sums)}-"


class Wheelhouse:
    """For one machine. Nothing is packed or downloaded before `archives` is called."""

    def __init__(self, host: InventoryHost, survey: Survey, cache: Path) -> None:
        self._machine, self._survey, self._cache = host.name, survey, cache
        has_wheels = Version(survey.python_version) < Version("3.14")
        self.has_database = has_wheels and importlib.util.find_spec("secantus") is not None
        names = _LIBRARIES.split() + [EMBEDDED_DATABASE] * self.has_database
        self._pins = {f"{p.name}=={p.version}": p for n in names for p in with_dependencies(n)}
        self.repacks = (
            not host.builds
            and survey.extension_suffix == sysconfig.get_config_var("EXT_SUFFIX")
            and Version(survey.glibc or "0") >= Version(platform.libc_ver()[1] or "0")
            and all(p.read_text("RECORD") and p.read_text("WHEEL") for p in self._pins.values())
        )
        self._key = digest(sorted(self._pins), survey.extension_suffix, survey.glibc)
        self.release = own_release() + digest(self._key, survey.python)
        self.is_installed = self.release in survey.releases

    def archives(self, offline: bool) -> list[Path]:
        """Two tar files of wheels: a file for each wheel would cost Ansible a round trip each."""
        libraries = self._repack_libraries if self.repacks else lambda to: self._fetch(to, offline)
        return [
            self._tar(f"libraries-{digest(self._key, self.repacks)}", libraries),
            self._tar(f"project-{digest(own_release(), self.repacks)}", self._pack_project),
        ]

    def _tar(self, name: str, fill: Callable[[Path], None]) -> Path:
        def chunks() -> Iterator[bytes]:
            with tempfile.TemporaryDirectory(prefix="testbed-") as wheels:
                fill(Path(wheels))
                with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as tar:
                    tar.add(wheels, "wheelhouse")
            yield packed.getvalue()

        return cached(self._cache / f"{name}.tar", chunks)

    def _repack_libraries(self, folder: Path) -> None:
        notice("making wheels of this machine's Python libraries")
        for package in self._pins.values():
            _write_wheel(folder, _files_of(package))

    def _pack_project(self, folder: Path) -> None:
        """For another Python it has the C parts as source alone, which the role compiles."""
        installed = importlib.metadata.distributions(name="upf-testbed")
        files = {n: f for p in installed for n, f in _files_of(p).items() if ".dist-info/" in n}
        files |= {n: f for n, f in _project_files().items() if self.repacks or f.suffix != ".so"}
        _write_wheel(folder, files, is_portable=not self.repacks)

    def _fetch(self, folder: Path, offline: bool) -> None:
        survey = self._survey
        wanted = f"wheels for Python {survey.python_version} on {survey.architecture}"
        cannot = f"machine {self._machine}: cannot download {wanted}"
        if offline:
            raise TestbedError(f"{cannot}: --offline forbids that. Prepare it once without.")
        notice(f"downloading {wanted}")
        minors = range(Version(survey.glibc or "2.0").minor, 4, -1)
        systems = [*(f"manylinux_2_{minor}" for minor in minors), "manylinux2014"]
        command = [sys.executable, "-m", "pip", "download", "--quiet", "--only-binary=:all:"]
        command += [f"--dest={folder}", f"--python-version={survey.python_version}"]
        for system in systems if survey.glibc else ["musllinux_1_2", "musllinux_1_1"]:
            command.append(f"--platform={system}_{survey.architecture}")
        # The controller's pip may be older than that Python.
        command += ["pip" if p.name == "pip" else pin for pin, p in self._pins.items()]
        if (done := subprocess.run(command, capture_output=True, text=True)).returncode:
            raise TestbedError(f"{cannot} with the controller's pip:\n{done.stderr.strip()[-600:]}")


def _files_of(package: importlib.metadata.Distribution) -> dict[str, Path]:
    """The files that came in the package's wheel, without what the installer added."""
    root = Path(str(package.locate_file("")))
    added = ("*.pyc", "INSTALLER", "REQUESTED", "RECORD", "direct_url.json", "uv_*.json")
    files = (file for file in installed_files(package) if not any(map(file.match, added)))
    return {str(file.relative_to(root)): file for file in files}


def _write_wheel(folder: Path, files: Mapping[str, Path], is_portable: bool = False) -> None:
    info = next(n for n in files if n.endswith(".dist-info/WHEEL") and n.count("/") == 1)
    stem, lines = info.removesuffix(".dist-info/WHEEL"), files[info].read_text().strip().split("\n")
    if is_portable:
        lines = [line for line in lines if not line.startswith("Tag: ")] + ["Tag: py3-none-any"]
    tags = [line.split()[1].split("-") for line in lines if line.startswith("Tag: ")]
    tag = "-".join(".".join(sorted(set(part))) for part in zip(*tags, strict=True))
    record = f"{stem}.dist-info/RECORD,,\n"
    with zipfile.ZipFile(folder / f"{stem}-{tag}.whl", "w") as wheel:
        for name, file in files.items():
            data = "\n".join([*lines, ""]).encode() if name == info else file.read_bytes()
            entry = zipfile.ZipInfo.from_file(file, name, strict_timestamps=False)
            wheel.writestr(entry, data, zipfile.ZIP_DEFLATED, compresslevel=1)
            checksum = base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")
            record += f'"{name}",sha256={checksum},{len(data)}\n'
        wheel.writestr(f"{stem}.dist-info/RECORD", record)


def cached(archive: Path, chunks: Callable[[], Iterable[bytes]]) -> Path:
    """Unused archives go after a week. Libraries stay, as --offline could not fetch them again."""
    if not archive.exists():
        with replacing(archive) as draft, draft.open("wb") as file:
            file.writelines(chunks())
    archive.touch()
    for other in archive.parent.glob("*.tar*"):
        if not other.match("libraries-*.tar") and other.stat().st_mtime < time.time() - _KEPT_S:
            other.unlink(missing_ok=True)
    return archive
