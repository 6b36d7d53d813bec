import pytest

from hydro_forecast.readers import SeriesSource, load_series


@pytest.fixture
def read(tmp_path):
    """Write text, lines or bytes to a file with no telling name, and read it."""

    def _read(content, *, quantity=None, market_timezone=None, currency="EUR", **keys):
        if isinstance(content, list):
            content = "\n".join(content) + "\n"
        (tmp_path / "input").write_bytes(content.encode() if isinstance(content, str) else content)
        source = SeriesSource(file="input", **keys)
        return load_series(
            source, tmp_path, quantity=quantity, market_timezone=market_timezone, currency=currency
        )

    return _read
