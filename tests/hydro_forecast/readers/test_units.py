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


FOOT = 0.3048
ACRE_FOOT = 1233.48183754752


@pytest.mark.parametrize(
    ("header", "quantity", "factor"),
    [
        ("Discharge, cubic feet per second", "flow", FOOT**3),
        ("Discharge (ft^3/s)", "flow", FOOT**3),
        ("X_00060_00003", "flow", FOOT**3),
        ("Inflow (1000 cfs)", "flow", 1000 * FOOT**3),
        ("Inflow (thousand cusecs)", "flow", 1000 * FOOT**3),
        ("inflow [ML/d]", "flow", 1000 / 86_400),
        ("Inflow (AF/day)", "flow", ACRE_FOOT / 86_400),
        ("Tilsig [Mm3/uke]", "flow", 1e6 / 604_800),
        ("Valeur (en mm³/s)", "flow", 1e-9),
        ("Valeur (en l/s)", "flow", 1e-3),
        ("Q [mÂ³/s]", "flow", 1),
        ("Q [l/sek]", "flow", 1e-3),
        ("flow_meter", "flow", 1),
        ("Inflow (Vernago)", "flow", 1),
        ("Inflow (mean)", "flow", 1),
        ("Storage (acre-feet)", "volume", ACRE_FOOT),
        ("storage_af", "volume", ACRE_FOOT),
        ("Storage (TAF)", "volume", 1000 * ACRE_FOOT),
        ("Storage (1000 AF)", "volume", 1000 * ACRE_FOOT),
        ("Magasin [Mm3]", "volume", 1e6),
        ("Volume (10^6 m³)", "volume", 1e6),
        ("Volume (km³)", "volume", 1e9),
        ("Storage (GL)", "volume", 1e6),
        ("Storage (ML)", "volume", 1e3),
        ("level_cm", "level", 0.01),
        ("level_m", "level", 1),
        ("stage_ft", "level", FOOT),
        ("Gage height, feet", "level", FOOT),
        ("Elevation (ft NAVD88)", "level", FOOT),
        ("Elevation (ft.)", "level", FOOT),
        ("Valeur (en mm)", "level", 1e-3),
        ("Valeur (en m)", "level", 1),
        ("Wasserstand [m ü. NN]", "level", 1),
        ("Pegel [m ü.M.]", "level", 1),
        ("Pegel [cm über PNP]", "level", 0.01),
        ("Livello (m s.l.m.)", "level", 1),
        ("Vannstand (moh)", "level", 1),
        ("fcr_eur_mw_h", "capacity", 1),
        ("PRICE_[(EUR/MW)/h]", "capacity", 1),
        ("price [EUR/MWh]", "capacity", 1),
        ("price [EUR/MW/day]", "capacity", 1 / 24),
        ("forecast_ml", "price", 1),
        ("Price (DE/LU)", "price", 1),
    ],
)
def test_units_of_water_and_capacity(read, header, quantity, factor):
    assert read(one(header), quantity=quantity).series.iloc[0] == pytest.approx(36 * factor, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("lines", "quantity"),
    [
        (one("Inflow (furlongs)"), "flow"),
        (one("Inflow [XYZ]"), "flow"),
        (one("Inflow (MGD)"), "flow"),
        (one("Inflow (miner's inches)"), "flow"),
        (one("q [l/s/km2]"), "flow"),
        (one("q [l/(s km²)]"), "flow"),
        (one("q [m3/month]"), "volume"),
        (one("q [100 m3/s]"), "flow"),
        (one("volume_mm3"), "volume"),
        (one("Storage (%)"), "volume"),
        (one("Level (fathoms)"), "level"),
        (one("Level [m3/s]"), "level"),
        (one("Wasserstand [cm]"), "flow"),
        (one("price [EUR/MW]"), "price"),
        (one("price [EUR/MW]"), "capacity"),
        (one("price [shells/bushel]"), "price"),
        (["# Unit: firkins", *one("value")], "volume"),
        (["# Einheit: cm", *one("value")], "flow"),
        (["# Runoff in mm/day", "# Made by us", *one("value")], "flow"),
        (["Flow in l/s", "Flow in m3/s", *one("value")], "flow"),
        (["date;value;unit", "2023-01-02;36;firkins"], "volume"),
        (["date;value", ";[firkins]", "2023-01-02;36"], "volume"),
        (["date;value", ";firkins", "2023-01-02;36"], "volume"),
    ],
    ids=lambda value: value if isinstance(value, str) else "|".join(value),
)
def test_a_stated_unit_is_never_ignored(read, lines, quantity):
    with pytest.raises(DataError, match="`unit`"):
        read(lines, quantity=quantity)


@pytest.mark.parametrize(
    ("title", "quantity", "factor"),
    [
        (["# Altitude (m ASL): 512.0", "# Unit of measure: cm"], "level", 0.01),
        (["Pegelnullpunktshöhe:;391,84 m NHN", "", "Tageswerte Wasserstand [cm]"], "level", 0.01),
        (["# Mean flow: 12 m3/s", "# All values in cubic feet per second"], "flow", FOOT**3),
        (["# Station 12: daily flow in cfs"], "flow", FOOT**3),
        (["# Gauge: 0999, discharge in cfs"], "flow", FOOT**3),
        (["# Hydrologic unit: 17010101", "# units = l/s"], "flow", 1e-3),
        (["# other: m3/s", "# q: l/s"], "flow", 1e-3),
    ],
)
def test_the_unit_in_a_title_is_the_series_and_not_the_stations(read, title, quantity, factor):
    assert read([*title, *one("q")], quantity=quantity).series.iloc[0] == pytest.approx(36 * factor)


@pytest.mark.parametrize(
    ("header", "currency", "value", "others"),
    [
        ("PLD (R$/MWh)", "BRL", 36, "USD EUR"),
        ("LMP ($/MWh)", "USD", 36, "BRL EUR"),
        ("Price$/MWh", "CAD", 36, "EUR"),
        ("Pool price (C$/MWh)", "CAD", 36, "USD"),
        ("US$/MWh", "USD", 36, "AUD"),
        ("Pris (kr/MWh)", "SEK", 36, "EUR"),
        ("Pris (øre/kWh)", "NOK", 360, "EUR ISK"),
        ("NOK_per_kWh", "NOK", 36_000, "SEK"),
        ("SpotPriceDKK", "DKK", 36, "NOK"),
        ("Preis [Rp./kWh]", "CHF", 360, "EUR"),
        ("price (cents/kWh)", "USD", 360, "NOK"),
        ("precio (c€/kWh)", "EUR", 360, "USD"),
        ("price (p/kWh)", "GBP", 360, "EUR"),
        ("Pret [lei/MWh]", "RON", 36, "EUR"),
        ("PTF (TL/MWh)", "TRY", 36, "EUR"),
        ("price_gel", "GEL", 36, "EUR"),
        ("price [XOF/kWh]", "XOF", 36_000, "EUR"),
        ("price_eur_mwh", "EUR", 36, "NOK"),
    ],
)
def test_a_price_is_read_only_in_its_own_currency(read, header, currency, value, others):
    reading = read(one(header), quantity="price", currency=currency)
    assert (reading.series.iloc[0], reading.unit) == (pytest.approx(value), f"{currency}/MWh")
    for other in others.split():
        with pytest.raises(DataError, match=f"money is counted in {other}") as refusal:
            read(one(header), quantity="price", currency=other)
        assert "EUR" not in str(refusal.value) or "EUR" in (currency, other)


def test_of_one_price_in_two_currencies_the_studys_is_taken(read):
    lines = ["date;NOK_per_kWh;EUR_per_kWh", "2023-01-02;1.1;0.1"]
    assert read(lines, quantity="price", currency="NOK").series.iloc[0] == pytest.approx(1100)
    assert read(lines, quantity="price").series.iloc[0] == pytest.approx(100)
