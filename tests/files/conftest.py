import shutil

import pytest

from testbed.assets import asset_folder


@pytest.fixture
def examples(tmp_path, monkeypatch):
    """A scratch copy of the example files, as the current folder."""
    monkeypatch.delenv("TESTBED_ENCODING", raising=False)
    shutil.copytree(asset_folder("examples"), tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path
