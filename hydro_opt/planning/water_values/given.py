"""Water values from a user's table."""

import datetime as dt

import numpy as np
import pandas as pd

from hydro_opt.arrays import Bools, Floats
from hydro_opt.errors import PlantError
from hydro_opt.physics.state import EndValue
from hydro_opt.planning.water_values.weeks import WEEKS, week_and_share
from hydro_opt.system import Network, System

COLUMNS = ["week", "volume_m3", "water_value_eur_m3"]


class GivenValues:
    """Each row is the marginal value from its volume up to the next row's, and holds through its week.

    Weeks that are left out lie on straight lines between the others, round the year. `reservoir`
    may be left out where the system has only one.
    """

    def __init__(self, system: System, table: pd.DataFrame) -> None:
        self.network = network = Network(system)
        if "reservoir" not in table and len(network.names) == 1:
            table = table.assign(reservoir=network.names[0])
        if absent := [name for name in [*COLUMNS, "reservoir"] if name not in table]:
            raise PlantError(f"the table of water values lacks the column {', '.join(absent)}: add it")
        numbers = {name: pd.to_numeric(table[name], errors="coerce") for name in COLUMNS}
        self.rows = table = table.assign(**numbers).reset_index(drop=True)
        if problems := _problems(table, network.names):
            raise PlantError(*problems)
        self.curves = {
            r: _curves(table[table["reservoir"] == name], float(network.highest_m3[r]))
            for r, name in enumerate(network.names)
            if (table["reservoir"] == name).any()
        }

    @property
    def valued(self) -> Bools:
        return np.isin(np.arange(len(self.network.names)), list(self.curves))

    def end_values(self, day: dt.date, until: dt.date) -> tuple[EndValue, ...]:
        """A plan ends on the values of the week that its last day lies in."""
        unit, week = np.eye(len(self.network.names)), week_and_share(until - dt.timedelta(1))[0]
        return tuple(EndValue(unit[r], grid, value[week]) for r, (grid, value) in self.curves.items())

    def table(self, day: dt.date) -> pd.DataFrame:
        return self.rows


def _problems(table: pd.DataFrame, reservoirs: list[str]) -> list[str]:
    ordered = table.sort_values(["reservoir", "week", "volume_m3"])
    rise = ordered.groupby(["reservoir", "week"])["water_value_eur_m3"].diff()
    unknown = ~table["reservoir"].isin(reservoirs)
    faults = {
        "has a cell without a number: fill it": ~np.isfinite(table[COLUMNS]).all(axis=1),
        f"has a week outside 1 to {WEEKS}: correct it": ~table["week"].isin(range(1, WEEKS + 1)),
        f"names no reservoir of the system: choose from {', '.join(reservoirs)}": unknown,
        "repeats a week and volume: keep one": table.duplicated(["reservoir", "week", "volume_m3"]),
        "has a higher value than the volume below it: values must not rise with volume": (
            rise.sort_index() > 1e-9 * table["water_value_eur_m3"].abs().max()
        ),
    }
    found = [f"data row {rows.argmax() + 1} {fault}" for fault, rows in faults.items() if rows.any()]
    return found if len(table) else ["the table of water values has no rows: add some"]


def _curves(rows: pd.DataFrame, top_m3: float) -> tuple[Floats, Floats]:
    """One grid of volumes, and each week's total value on it."""
    marginal = rows.pivot(index="volume_m3", columns="week", values="water_value_eur_m3").ffill().bfill()
    grid = marginal.index.to_numpy(dtype=float)
    grid = np.append(grid, max(top_m3, grid[-1] + 1))
    weeks = marginal.columns.to_numpy(dtype=float) - 1
    by_volume = [np.interp(np.arange(WEEKS), weeks, row, period=WEEKS) for row in marginal.to_numpy()]
    slopes = np.array(by_volume).T
    return grid, np.hstack([np.zeros((WEEKS, 1)), np.cumsum(slopes * np.diff(grid), axis=1)])
