"""Water values from a system's own inflow years and the market's past prices.

A cascade is taken as one store of energy: each m3 counts for what it yields on its whole way down,
and every plant draws on that store.
"""

import datetime as dt

import numpy as np
import pandas as pd

from hydro_opt.arrays import Bools, Floats
from hydro_opt.errors import PlantError
from hydro_opt.physics import energy_equivalent_mwh_m3, nominal_heads_m, ratings_mw
from hydro_opt.physics.energy import downstream, yields_mwh_m3
from hydro_opt.physics.state import EndValue
from hydro_opt.planning.inflow import KNOWN_LAG_DAYS, daily_means
from hydro_opt.planning.water_values.dynamic_programming import Stage, yearly_cycle
from hydro_opt.planning.water_values.price_pattern import BLOCKS, PricePattern
from hydro_opt.planning.water_values.weeks import WEEKS, on_day, week_of
from hydro_opt.system import Network, System
from hydro_opt.system.quantities import Varying
from hydro_opt.system.sampling import Clock, sample, seconds
from hydro_opt.system.timeline import Timeline

GRID_POINTS = 51
LOAD_STEPS = 4
INFLOW_YEARS = 40
LEAST_PRICE_DAYS = 28
WEEK_HOURS = 8766 / WEEKS
DEAR_WEEKS = 0.04
"""The chance of a week at twice the usual prices. Without it no reserve is kept, and a cold spell in late
winter empties the reservoir weeks before the melt."""
PRICE_OUTCOMES = ((1 - DEAR_WEEKS, 1 / (1 + DEAR_WEEKS)), (DEAR_WEEKS, 2 / (1 + DEAR_WEEKS)))


class ComputedValues:
    """Values that are solved as each quarter begins, from what was known then, and scaled every day."""

    def __init__(self, system: System, prices: pd.Series, timezone: str) -> None:
        self.network, self.timezone = Network(system), timezone
        self.weights = energy_equivalent_mwh_m3(self.network)
        self.floor_mwh = float(self.weights @ self.network.lowest_m3)
        self.grid_mwh = np.linspace(0, self.weights @ self.network.highest_m3 - self.floor_mwh, GRID_POINTS)
        hourly = prices.resample("h").mean().dropna()
        self.hourly = hourly.set_axis(pd.DatetimeIndex(hourly.index).tz_convert(timezone).tz_localize(None))
        self._price_days = seconds(self.hourly.index) // 86400
        self._solved: dict[dt.date, tuple[PricePattern, Floats]] = {}

    @property
    def valued(self) -> Bools:
        return self.weights > 0

    def _known(self, day: dt.date) -> pd.Series:
        return self.hourly.iloc[: np.searchsorted(self._price_days, (day - dt.date(1970, 1, 1)).days)]

    def _solved_on(self, day: dt.date) -> dt.date:
        return dt.date(day.year, (day.month - 1) // 3 * 3 + 1, 1)

    def problems(self, day: dt.date) -> list[str]:
        """What is lacking to value water from `day` on."""
        solved_on, found = self._solved_on(day), []
        if self.grid_mwh[-1] <= 0:
            return [
                "water values need storage above a plant: this system has none, so choose the policy guide"
            ]
        if len(self._known(solved_on)) < LEAST_PRICE_DAYS * 24:
            found.append(
                f"water values need {LEAST_PRICE_DAYS} days of prices before {solved_on}, the start of the "
                "quarter: add earlier prices, or start in a later quarter"
            )
        if not len(self._inflows_mwh(solved_on)):
            found.append(
                f"water values need a whole year of inflow before {solved_on}, the start of the quarter: add "
                "earlier years, or give `water_value_eur_m3` or a table in `water_values`"
            )
        return found

    def _solve(self, day: dt.date) -> tuple[PricePattern, Floats]:
        """The quarter's pattern of prices, and the value by week and grid point at a price level of 1."""
        solved_on = self._solved_on(day)
        if solved_on not in self._solved:
            if problems := self.problems(day):
                raise PlantError(*problems)
            pattern, inflows = PricePattern.of(self._known(solved_on)), self._inflows_mwh(solved_on)
            nominal = Timeline.nominal(self.network)
            drawn, sold, fee_eur_mwh, pumping = self._machines(nominal)
            # Prices are in multiples of their level, and so must the costs be.
            fee = fee_eur_mwh / pattern.level_eur_mwh(self._known(solved_on))
            hours = WEEK_HOURS / BLOCKS
            stages = [
                Stage(
                    inflows[:, week],
                    segment_mwh=np.repeat(drawn * hours, BLOCKS),
                    segment_eur_mwh=((sold / drawn)[:, None] * (prices + fee[:, None])).ravel(),
                    pumpable_mwh=float(drawn[pumping].sum() * WEEK_HOURS),
                    pumping_cost_eur=float(sold[pumping].sum() * prices.sum() * hours)
                    + float(sold[pumping] @ fee[pumping]) * WEEK_HOURS,
                    price_outcomes=PRICE_OUTCOMES,
                )
                for week, prices in enumerate(pattern.duration)
            ]
            self._solved[solved_on] = pattern, yearly_cycle(self.grid_mwh, stages, self._head_gain(nominal))
        return self._solved[solved_on]

    def _machines(self, nominal: Timeline) -> tuple[Floats, Floats, Floats, Bools]:
        """Each machine's steps of load: the MW of store moved, the MW traded, what its cost adds to the
        price that it gets or pays, and whether it pumps."""
        load = np.linspace(0, 1, LOAD_STEPS + 1)[1:]
        yields, rows = yields_mwh_m3(nominal, nominal_heads_m(nominal), load)[:, :, 0], []
        most_mw = ratings_mw(nominal, nominal_heads_m(nominal))[:, 0]
        for k, link in enumerate(self.network.links):
            fall = self.weights[link.upper] - (0.0 if link.lower is None else self.weights[link.lower])
            flow = load * link.design_flow_m3s * 3600
            power = np.diff(yields[k] * flow, prepend=0)
            within = np.clip((most_mw[k] - np.cumsum(power)) / power + 1, 0, 1)
            fee = nominal.cost_eur_mwh[k, 0] * (1 if link.pumping else -1)
            for step_mw, share in zip(power, within, strict=True):
                rows.append((fall * flow[0] * share, step_mw * share, fee, link.pumping))
        drawn, sold, fees, pumping = np.array([row for row in rows if row[0] > 0]).T
        return drawn, sold, fees, pumping.astype(bool)

    def _head_gain(self, nominal: Timeline) -> Floats:
        """The yield of the stored water at each grid point, relative to half full."""
        room = self.network.highest_m3 - self.network.lowest_m3
        heads = (nominal_heads_m(nominal, fill) for fill in np.linspace(0, 1, GRID_POINTS))
        yields = [downstream(self.network, yields_mwh_m3(nominal, h, np.ones(1))[:, 0, 0]) for h in heads]
        return np.asarray(np.array(yields) @ room / (self.weights @ room))

    def _inflows_mwh(self, solved_on: dt.date) -> Floats:
        """The inflow less the environmental flow, by year and week, for each whole year that is known."""
        last = pd.Timestamp(solved_on) - pd.Timedelta(days=KNOWN_LAG_DAYS)
        days = pd.date_range(last - pd.DateOffset(years=INFLOW_YEARS) + pd.Timedelta(days=1), last)
        noons = seconds(days) + 43200
        clock = Clock(np.append(noons, noons[-1] + 86400), "UTC")

        def daily(flow: Varying) -> Floats:
            if isinstance(flow, pd.Series):
                return daily_means(flow, self.timezone).reindex(days).to_numpy()
            return sample(flow, clock)[0]

        mw = np.zeros(len(days))
        for r, reservoir in enumerate(self.network.reservoirs):
            below = self.network.spill_to[r]
            lost = self.weights[r] - (0.0 if below is None else self.weights[below])
            if self.weights[r]:
                required = pd.Series(daily(reservoir.min_spill_m3s))
                required = required.fillna(required.mean() if required.notna().any() else 0.0)
                mw += 3600 * (self.weights[r] * daily(reservoir.inflow_m3s) - lost * required.to_numpy())
        year = np.arange(len(days))[::-1] * INFLOW_YEARS // len(days)
        weekly = pd.Series(mw).groupby([year, week_of(days)]).mean().unstack()
        return np.unique(weekly.dropna().to_numpy() * WEEK_HOURS, axis=0)

    def _value_eur(self, day: dt.date) -> Floats:
        pattern, value = self._solve(day)
        return value * pattern.level_eur_mwh(self._known(day))

    def end_values(self, day: dt.date, until: dt.date) -> tuple[EndValue, ...]:
        return (EndValue(self.weights, self.floor_mwh + self.grid_mwh, on_day(self._value_eur(day), until)),)

    def table(self, day: dt.date) -> pd.DataFrame:
        """The marginal values as known when `day` is bid, with all reservoirs equally full."""
        marginal = np.diff(self._value_eur(day), axis=1) / np.diff(self.grid_mwh)
        fill, network = self.grid_mwh[:-1] / self.grid_mwh[-1], self.network
        tables = []
        for r, room in enumerate(network.highest_m3 - network.lowest_m3):
            if room > 0 and self.weights[r] > 0:
                columns = {
                    "week": np.repeat(np.arange(1, WEEKS + 1), len(fill)),
                    "reservoir": network.names[r],
                    "volume_m3": np.tile(network.lowest_m3[r] + fill * room, WEEKS),
                    "water_value_eur_m3": marginal.ravel() * self.weights[r],
                    "water_value_eur_mwh": marginal.ravel(),
                }
                tables.append(pd.DataFrame(columns))
        return pd.concat(tables, ignore_index=True)
