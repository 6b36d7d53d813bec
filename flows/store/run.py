"""The results of a run."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

if TYPE_CHECKING:
    from plotly.graph_objects import Figure


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Run:
    """A run folder in memory: `summary` is summary.json, and each table is the file of its name.

    Money is in EUR, prices in EUR/MWh and `time` in UTC. A table that the run does not have is empty.
    docs/run-folder.md lists the columns.
    """

    summary: dict[str, Any]
    prices: pd.DataFrame = field(default_factory=pd.DataFrame)
    forecasts: pd.DataFrame = field(default_factory=pd.DataFrame)
    forecasts_ahead: pd.DataFrame = field(default_factory=pd.DataFrame)
    schedules: pd.DataFrame = field(default_factory=pd.DataFrame)
    reservoirs: pd.DataFrame = field(default_factory=pd.DataFrame)
    daily: pd.DataFrame = field(default_factory=pd.DataFrame)
    monthly: pd.DataFrame = field(default_factory=pd.DataFrame)
    orders: pd.DataFrame = field(default_factory=pd.DataFrame)
    fallbacks: pd.DataFrame = field(default_factory=pd.DataFrame)
    relaxed: pd.DataFrame = field(default_factory=pd.DataFrame)
    searches: pd.DataFrame = field(default_factory=pd.DataFrame)
    notices: pd.DataFrame = field(default_factory=pd.DataFrame)
    water_values: pd.DataFrame = field(default_factory=pd.DataFrame)
    policy_daily: pd.DataFrame = field(default_factory=pd.DataFrame)
    policy_schedules: pd.DataFrame = field(default_factory=pd.DataFrame)
    policy_reservoirs: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def results(self) -> pd.DataFrame:
        """The whole period, a row for each strategy: `revenue`, `ratio`, `captured`, `mae` and more."""
        table = pd.DataFrame.from_dict(self.summary["strategies"], orient="index", dtype=float)
        return table.rename_axis("strategy")

    def figures(self, month: str | None = None) -> "dict[str, Figure]":
        """The report's charts by name, as Plotly figures; with `month` ("2018-04"), that month's."""
        from flows.report.contents import document

        return document(self, month).figures()

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Write the run folder with its report, and return the report's path.

        Raises:
            InputError: if the folder holds something other than a run of this kind.
        """
        from flows.store.files import save

        return save(self, Path(folder))

    def __repr__(self) -> str:
        from flows.report.closing import closing_table

        return closing_table(self).text()

    def _repr_html_(self) -> str:
        from flows.report.closing import closing_table

        return closing_table(self).html()
