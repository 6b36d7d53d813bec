"""The real markets that the forecast benchmarks run on, read from a folder of third-party data."""

from pathlib import Path

import pandas as pd

from hydro_forecast import Market, Regressor


def read_table(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, index_col=0)
    return table.set_axis(pd.to_datetime(table.index, utc=table.index.name != "date"))


def load_market(data: Path, name: str) -> Market:
    if name in ("epf_np", "epf_de"):
        table = read_table(data / f"{name}.csv")
        return Market(table.pop("price"), "UTC", dict(table.items()))
    if name == "epf_de_2015_2020":
        table = read_table(data / f"{name}.csv")
        regressors = {column: Regressor(table[column]) for column in ("load_forecast", "renewables_forecast")}
        daily = table.tz_localize(None).resample("D").first()
        regressors |= {fuel: Regressor(daily[fuel], lag_days=2) for fuel in ("co2", "coal", "gas", "oil")}
        return Market(table["price"], "UTC", regressors, "DE")
    if name == "nord_15min":
        files = ("nord_2019_2025.csv", "nord_15min_2025_2026.csv")
        return Market(
            pd.concat([read_table(data / f)["price_eur_mwh"] for f in files]), "Europe/Rome", {}, "IT"
        )
    if name == "de_exaa":
        market = load_market(data, "de_lu_2022_2024")
        regressors = {known: market.regressors[known] for known in ("load", "gas")}
        exaa = Regressor(read_table(data / "de_exaa_2023_2024.csv")["exaa_eur_mwh"])
        return Market(market.prices, market.timezone, regressors | {"exaa": exaa}, market.holidays)
    table, fuels = read_table(data / f"{name}.csv"), read_table(data / "fuels_daily.csv")
    prices = table.pop("price_eur_mwh")
    regressors = {column.split("_")[0]: Regressor(values) for column, values in table.items()}
    german = name.startswith("de")
    for column in ["gas_eur_mwh"] if german else fuels:
        regressors[column.split("_")[0]] = Regressor(fuels[column], lag_days=2)
    return Market(prices, "Europe/Berlin" if german else "Europe/Rome", regressors, "DE" if german else "IT")
