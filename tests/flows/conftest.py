import pytest

from tests.flows.desk import Desk
from tests.flows.trading_desk import TradingDesk


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path / "città è")


@pytest.fixture
def trading(tmp_path, monkeypatch):
    return TradingDesk(tmp_path, monkeypatch)
