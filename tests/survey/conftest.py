import pytest
from surveys import Survey


@pytest.fixture
def survey(tmp_path):
    folder = tmp_path / "my données"
    folder.mkdir()
    return Survey(folder)
