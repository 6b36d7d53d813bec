"""What an outlook's runs say together, as tables."""

import datetime as dt
from dataclasses import dataclass
from typing import Any

import pandas as pd

from flows.outlook.runs import BASE, Runs
from flows.study.study import plant
from hydro_opt.day import storage_price
from hydro_opt.planning import CourseTables

LOW, HIGH = 0.1, 0.9
SUMS = ["revenue", "generated_mwh", "spill_m3", "storage_change_mwh"]
Result = tuple[CourseTables, dict[dt.date, tuple[float, bool]]]


def band(values: Any, name: str) -> pd.DataFrame:
    """The mean of each group of values, and the ends of its middle 80 %."""
    ends = {f"{name}_low": values.quantile(LOW), f"{name}_high": values.quantile(HIGH)}
    return pd.DataFrame({name: values.mean(), **ends})


@dataclass(frozen=True)
class Figures:
    runs: Runs
    results: dict[str, list[Result]]

    def stacked(self, table: str) -> pd.DataFrame:
        """One of the runs' tables, for all variants and years. Earlier years come first."""
        order = list(enumerate(self.runs.years))
        parts = {
            (variant, year): getattr(results[n][0], table)
            for variant, results in self.results.items()
            for n, year in (order if self.runs.study.inflow_scenarios else order[::-1])
        }
        return pd.DataFrame(pd.concat(parts, names=["variant", "year"])).droplevel(-1).reset_index()

    def monthly(self) -> pd.DataFrame:
        days = self.stacked("days")
        days["month"] = [f"{day:%Y-%m}" for day in days["day"]]
        return days.groupby(["variant", "year", "month"], sort=False)[SUMS].sum().reset_index()

    def totals(self) -> pd.DataFrame:
        """Each run's sums, and its `gain` over the study's own run of that year, with end storage valued."""
        study, totals = self.runs.study, self.monthly().groupby(["variant", "year"], sort=False)[SUMS].sum()
        hours = len(self.runs.jobs[BASE][0].prices[: study.market.steps(study.end)[-1]])
        prices = {
            year: storage_price(job.prices.iloc[:hours], job.policy.name, result[0].days)
            for year, job, result in zip(
                self.runs.years, self.runs.jobs[BASE], self.results[BASE], strict=True
            )
        }
        years = totals.index.get_level_values("year")
        more = totals - totals.loc[BASE].loc[years].to_numpy()
        stored = more["storage_change_mwh"] * years.map(prices).to_numpy()
        return totals.assign(gain=more["revenue"] + stored, storage_value=stored).reset_index()

    def variants(self) -> pd.DataFrame:
        """The means by variant, with bands, and the share of its runs in which a limit gave way."""
        by_variant = self.totals().groupby("variant", sort=False)
        parts = [band(by_variant[name], name) for name in ("revenue", "gain")]
        table = pd.concat([*parts, by_variant[["storage_value", *SUMS[1:]]].mean()], axis=1)
        broken = [
            sum(len(tables.broken) > 0 for tables, _ in each) / len(each) for each in self.results.values()
        ]
        return table.assign(limit_broken=broken).reset_index()

    def outages(self) -> pd.DataFrame:
        rows = [(start, *found) for _, costs in self.results[BASE] for start, found in costs.items()]
        by_start = (
            pd.DataFrame(rows, columns=["start", "cost", "broken"]).astype({"cost": float}).groupby("start")
        )
        return band(by_start["cost"], "cost").assign(limit_broken=by_start["broken"].mean()).reset_index()

    def guide(self) -> pd.DataFrame:
        """The median volume at each day's end, with a column for each reservoir that can store water."""
        storage = self.stacked("reservoirs").query("variant == @BASE")
        medians = storage.pivot_table("volume_m3", "day", "reservoir", "median")
        names = [name for name in plant(self.runs.study).reservoirs if medians[name].round().any()]
        return medians[names].round().astype(int).rename_axis(index="date", columns=None)
