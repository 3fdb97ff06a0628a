"""What pyproject.toml cannot say: the compiled parts, and the folders that the wheel carries."""

from pathlib import Path

from setuptools import Extension, find_namespace_packages, find_packages, setup

# Installed below `testbed.data`, since a top-level `compose` would clash with Compose 1.29's own.
DATA = ("compose", "playbooks", "examples")

data_packages = [
    f"testbed.data.{name}"
    for folder in DATA
    for name in [folder, *(f"{folder}.{sub}" for sub in find_namespace_packages(folder))]
]
extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        depends=sorted(map(str, source.parent.glob("*.h"))),
        extra_compile_args=["-O3"],
    )
    for package in ("placement", "measurements", "testbed")
    for source in sorted(Path(package).rglob("_*.c"))
]

setup(
    packages=find_packages(include=["testbed*", "placement*", "measurements*"]) + data_packages,
    py_modules=["upf_testbed"],
    package_dir={"": ".", **{f"testbed.data.{folder}": folder for folder in DATA}},
    package_data={"": ["*"]},
    exclude_package_data={"": ["*.pyc", "*.so"]},
    ext_modules=extensions,
)
