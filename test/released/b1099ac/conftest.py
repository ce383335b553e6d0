import shutil
from pathlib import Path

import pytest


@pytest.fixture
def stored(tmp_path, monkeypatch):
    """A copy of this release's stored files, as the working directory."""
    folder = shutil.copytree(Path(__file__).parent / "stored", tmp_path.resolve() / "stored")
    for path in folder.rglob("*.json*"):
        path.write_text(path.read_text("utf-8").replace("STORED", folder.as_posix()), "utf-8")
    monkeypatch.chdir(folder)
    return folder
