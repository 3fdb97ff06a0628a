"""The last step of an installation: `python -m testbed.machines.activate LIBRARIES`."""

import importlib
import site
import sys
import sysconfig
from pathlib import Path


def main() -> None:
    libraries, packages = Path(sys.argv[1]), Path(sysconfig.get_path("purelib"))
    (packages / "libraries.pth").write_text(f"{libraries}\n")
    site.addsitedir(str(libraries))
    # Between them, these need the libraries and the compiled parts.
    for module in ("testbed.machines.share", "testbed.lab.status", "testbed.campaigns.ends"):
        importlib.import_module(module)
    for folder in (libraries, Path(sys.prefix)):
        (folder / "ready").touch()


if __name__ == "__main__":
    main()
