import pytest

from hydro_forecast.errors import DataError
from hydro_forecast.readers import SeriesSource, load_series


def one(header):
    return [f"date;{header}", "2023-01-02;36"]


@pytest.mark.parametrize(
    ("header", "quantity", "keys", "value"),
    [
        ("Price [EUR/kWh]", None, {}, 36_000),
        ("price_eur_per_kwh", "price", {}, 36_000),
        ("Preis in Cent/kWh", "price", {}, 360),
        ("precio (c€/kWh)", "price", {}, 360),
        ("price_ct_kwh", "price", {"scale": 10}, 360),
        ("price_ct_kwh", "price", {"scale": 10, "unit": "ct/kWh"}, 360),
        ("price_ct_kwh", "price", {"scale": 2, "unit": "ct/kWh"}, 720),
        ("price_ct_kwh", "price", {"scale": 2, "unit": "EUR/MWh"}, 72),
        ("SpotPriceNOK", "price", {"scale": 0.1}, 3.6),
        ("pris (øre/kWh)", "price", {"scale": 0.1, "unit": "øre/kWh"}, 36),
        ("price (CHF/MWh)", "price", {"unit": "EUR/MWh"}, 36),
        ("price/MWh", "price", {}, 36),
        ("coal_eur_t", None, {}, 36),
        ("load_kw", None, {}, 36),
        ("a_m3h", "flow", {}, 0.01),
        ("a_m3h", "flow", {"scale": 0.000277777777778}, 0.01),
        ("river_m3s", "flow", {"scale": 1.27}, 45.72),
        ("Q [m³ s⁻¹]", "flow", {}, 36),
        ("Abfluss (l/s)", "flow", {}, 0.036),
        ("inflow [hm3/day]", "flow", {}, 36e6 / 86_400),
        ("discharge_cfs", "flow", {}, 36 * 0.3048**3),
        ("Inhalt [Mio. m³]", "volume", {}, 36e6),
        ("volume (1000 m3)", "volume", {}, 36e3),
        ("release [m3/d]", "volume", {}, 36),
    ],
)
def test_a_unit_is_converted_once(read, header, quantity, keys, value):
    reading = read(one(header), quantity=quantity, **keys)
    assert reading.series.iloc[0] == pytest.approx(value)
    if value != pytest.approx(36 * keys.get("scale", 1)):
        assert "converted from" in reading.notes[0]


@pytest.mark.parametrize(
    ("header", "quantity", "keys", "message"),
    [
        ("price_ct_kwh", "price", {"scale": 2}, "may or may not include"),
        ("a_m3h", "flow", {"scale": 1.27}, "may or may not include"),
        ("price [NOK/MWh]", "price", {}, "exchange rate"),
        ("price (p/kWh)", "price", {}, "exchange rate"),
        ("price [DKK/kWh]", "price", {"scale": 1000}, "not to EUR"),
        ("load_mw", "price", {}, "in MW, but a price"),
        ("runoff [mm/d]", "flow", {}, "but a flow"),
        ("inflow [GWh]", "flow", {}, "but a flow"),
        ("inflow_m3", "flow", {}, "but a flow"),
        ("inflow [ml/d]", "flow", {}, "but a flow"),
        ("price", "price", {"unit": "furlongs"}, "in furlongs"),
    ],
)
def test_a_unit_that_does_not_fit_is_refused(read, header, quantity, keys, message):
    with pytest.raises(DataError, match=message):
        read(one(header), quantity=quantity, **keys)


def test_a_code_for_a_missing_flow_is_refused(read):
    with pytest.raises(DataError, match="line 3: -9999 looks like a code"):
        read(["date,q", "2023-01-02,3", "2023-01-03,-9999"], quantity="flow")


def test_joined_files_are_converted_one_by_one(tmp_path):
    (tmp_path / "a").write_text("date;price [ct/kWh]\n2023-01-02;5")
    (tmp_path / "b").write_text("date;price [EUR/MWh]\n2023-01-03;60")
    assert load_series(SeriesSource(file=["a", "b"]), tmp_path).series.tolist() == [50, 60]
    with pytest.raises(DataError, match="different units"):
        load_series(SeriesSource(file=["a", "b"], scale=10), tmp_path)
