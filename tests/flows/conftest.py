import pytest

from tests.flows.desk import Desk


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path / "città è")
