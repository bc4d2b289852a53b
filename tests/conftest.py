import pytest
from program import DATA


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def data():
    if DATA is None:
        pytest.skip("NSHMC_TEST_DATA is not set")
    return DATA
