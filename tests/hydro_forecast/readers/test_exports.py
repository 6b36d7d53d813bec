"""Real files, read in place."""

import pandas as pd
import pytest

from hydro_forecast.readers import SeriesSource, load_series, read_series, to_csv_text

# Days × steps a day, plus or minus the hour of a clock change.
STEPS = {
    "entsoe_old_prices_FI_2019_spring.csv": 14 * 24 - 1,
    "entsoe_old_prices_FI_2019_autumn.csv": 14 * 24 + 1,
    "entsoe_old_prices_FI_2022_unpublished_tail.csv": 47 * 24 + 1,
    "entsoe_old_load_FI_2019_autumn.csv": 14 * 24 + 1,
    "entsoe_old_windsolar_EE_2024_UTC_edited.csv": 14 * 24,
    "entsoe_new_prices_FI_2024_spring.csv": 14 * 24 - 1,
    "entsoe_new_prices_FI_2024_autumn.csv": 14 * 24 + 1,
    "entsoe_new_prices_FI_2025_15min_switch_autumn.csv": 31 * 96 + 4,
    "entsoe_new_prices_ITNorth_2025_spring_resaved.csv": 21 * 96 - 4,
    "entsoe_new_load_SE_2024_autumn.csv": 14 * 24 + 1,
    "entsoe_BE_60M_15M_mix.xml": 2 * 96 + 24,
    "entsoe_DE_60M_15M_overlap.xml": 2 * 24,
    "entsoe_FR_prices.xml": 2 * 24,
    "entsoe_DK-DK2_consumption_forecast.xml": 4 * 24,
    "entsoe_wind_solar_forecast_FI_DAY_AHEAD.xml": 3 * 96,
    "20190101_20191231_MGP_PrezziZonali_Nord.xlsx": 365 * 24,
    "20250501_20250501_MGP_PrezziZonali_Nord.csv": 24,
    "20250901MGPPrezzi.xml": 24,
    "marginalpdbc_20260712.1": 96,
    "PrecioMD_OMIE_20200329.txt": 23,
    "Gro_handelspreise_2024_spring_Stunde.csv": 14 * 24 - 1,
    "Gro_handelspreise_2024_autumn_Stunde.csv": 14 * 24 + 1,
    "Gro_handelspreise_2024_thousands_Stunde.csv": 3 * 24,
    "elspot-prices_2018_spring_hourly_eur.csv": 14 * 24 - 1,
    "Elspotprices_DK2_2024.csv": 70 * 24 + 1,
    "energy-charts_DE_2019_autumn.csv": 14 * 96 + 4,
}


def test_every_known_value_and_every_count_of_steps(shared):
    known = pd.read_csv(shared / "exports" / "expected.csv", dtype=str, keep_default_na=False)
    assert set(known["file"]) == set(STEPS)
    for row in known.itertuples():
        series = read_series(
            shared / "exports" / row.file, column=row.column or None, timezone=row.timezone or None
        )
        printed = dict(line.split(",") for line in to_csv_text(series, None).splitlines()[1:])
        assert len(printed) == STEPS[row.file], row
        expected = pytest.approx(float(row.value or "nan"), abs=1e-5, nan_ok=True)
        assert float(printed[row.time_utc] or "nan") == expected, row


@pytest.mark.parametrize(
    ("file", "column"),
    [("de_lu_2022_2024.csv", "load_forecast_mw"), ("fuels_daily.csv", "coal_eur_t"), ("epf_np.csv", "price")],
)
def test_clean_files_read_as_pandas_reads_them(shared, file, column):
    reading = load_series(SeriesSource(file=file, column=column), shared / "data", market_timezone="UTC")
    expected = pd.read_csv(shared / "data" / file, index_col=0)[column]
    assert reading.series.tolist() == pytest.approx(expected.tolist(), nan_ok=True)
    assert (pd.to_datetime(reading.series.index, utc=True) == pd.to_datetime(expected.index, utc=True)).all()


def test_two_portals_agree_on_denmark_across_the_clock_change(shared):
    energinet = read_series(shared / "exports" / "Elspotprices_DK2_2024.csv")
    smard = read_series(shared / "exports" / "Gro_handelspreise_2024_autumn_Stunde.csv", column="DK2")
    assert (energinet[smard.index] - smard).abs().max() < 0.011


def test_imbalance_prices_in_the_hour_that_occurs_twice(shared):
    file = shared / "exports" / "netztransparenz_rebap_local_2024-10-27.csv"
    prices = read_series(file, column="unterdeckt", quantity="price")
    assert (len(prices), prices["2024-10-27T01:00Z"]) == (100, 9.47)


def test_reserve_prices_per_block_become_prices_per_hour(shared):
    file = shared / "exports" / "RESULT_OVERVIEW_CAPACITY_MARKET_FCR_2025-01-01_2025-12-31.xlsx"
    prices = read_series(file, column="germany", quantity="capacity")
    assert (len(prices), prices.isna().sum()) == (8760, 0)
    assert prices["2025-03-29T23:00Z":"2025-03-30T02:00Z"].tolist() == pytest.approx([10.14] * 3 + [39 / 4])
    assert read_series(file, column="slovenia", quantity="capacity")["2025-10-28T00:00Z"] < 3382 / 4
