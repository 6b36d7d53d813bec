"""Water values from a system's own inflow years and the market's past prices, or from forwards and scenarios.

A cascade is taken as one store of energy: each m3 counts for what it yields on its whole way down,
and every plant draws on that store.
"""

import datetime as dt
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hydro_opt.arrays import Bools, Floats
from hydro_opt.errors import PlantError
from hydro_opt.physics import energy_equivalent_mwh_m3, nominal_heads_m, ratings_mw
from hydro_opt.physics.energy import downstream, yields_mwh_m3
from hydro_opt.physics.state import EndValue
from hydro_opt.planning.inflow import KNOWN_LAG_DAYS, daily_means
from hydro_opt.planning.policy import KeptValues
from hydro_opt.planning.water_values.dynamic_programming import Stage, backward, yearly_cycle
from hydro_opt.planning.water_values.forwards import Forwards
from hydro_opt.planning.water_values.price_pattern import (
    BLOCKS,
    LEVEL_DAYS,
    LOWEST_LEVEL_EUR_MWH,
    PricePattern,
)
from hydro_opt.planning.water_values.weeks import WEEKS, on_day, week_and_share, week_of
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
FURTHEST_DAYS = 4 * 365
"""Forwards and scenarios count for so many days ahead."""


@dataclass(frozen=True)
class _Quarter:
    """The usual year, as it was known when a quarter began."""

    pattern: PricePattern
    inflows_mwh: Floats
    machines: tuple[Floats, Floats, Floats, Bools]
    head_gain: Floats
    value: Floats
    """The value by week and grid point, at a price level of 1."""


class ComputedValues:
    """Values that are solved as each quarter begins, from what was known then, and scaled every day.

    As far as `forwards` or `scenarios` reach, the weeks ahead are instead solved on those, and the usual year
    follows. `scenarios` has, for some reservoirs, a table of daily inflows with a column for each scenario.
    """

    def __init__(
        self,
        system: System,
        prices: pd.Series,
        timezone: str,
        forwards: Forwards | None = None,
        scenarios: Mapping[str, pd.DataFrame] | None = None,
    ) -> None:
        self.network, self.timezone, self.forwards = Network(system), timezone, forwards
        self.scenarios = {system.row(name): table for name, table in (scenarios or {}).items()}
        self.weights = energy_equivalent_mwh_m3(self.network)
        self.floor_mwh = float(self.weights @ self.network.lowest_m3)
        self.grid_mwh = np.linspace(0, self.weights @ self.network.highest_m3 - self.floor_mwh, GRID_POINTS)
        hourly = prices.resample("h").mean().dropna()
        self.hourly = hourly.set_axis(pd.DatetimeIndex(hourly.index).tz_convert(timezone).tz_localize(None))
        self._price_days = seconds(self.hourly.index) // 86400
        self._solved: dict[dt.date, _Quarter] = {}
        self._ahead: tuple[dt.date, Floats | None] | None = None
        self._ahead_from: object = None  # what that was solved from, which often holds for several days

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

    def _solve(self, day: dt.date) -> _Quarter:
        solved_on = self._solved_on(day)
        if solved_on not in self._solved:
            if problems := self.problems(day):
                raise PlantError(*problems)
            pattern, inflows = PricePattern.of(self._known(solved_on)), self._inflows_mwh(solved_on)
            nominal = Timeline.nominal(self.network)
            machines, head_gain = self._machines(nominal), self._head_gain(nominal)
            level = pattern.level_eur_mwh(self._known(solved_on))
            stages = [
                _stage(machines, *week, level) for week in zip(inflows.T, pattern.duration, strict=True)
            ]
            value = yearly_cycle(self.grid_mwh, stages, head_gain)
            self._solved[solved_on] = _Quarter(pattern, inflows, machines, head_gain, value)
        return self._solved[solved_on]

    def _weeks_ahead(self, day: dt.date) -> Floats | None:
        """The value as each week begins, from that of `day` on. The last 52 rows are the usual year.

        It is None if neither forwards nor scenarios say anything of those weeks.
        """
        usual, first = self._solve(day), week_and_share(day)[0]
        days = pd.date_range(dt.date(day.year, 1, 1) + dt.timedelta(7 * first), periods=FURTHEST_DAYS)
        ahead = WEEKS * (days.year.to_numpy() - day.year) + week_of(days) - first
        season, level = usual.pattern.season, usual.pattern.level_eur_mwh(self._known(day))
        prices, told = level * season[week_of(days)], np.zeros(len(days), dtype=bool)
        if self.forwards is not None:
            curve = self.forwards.curve(day, days[0].date(), len(days), season)
            prices, told = curve.continued(season[week_of(days)], level), curve.contract >= 0
        solved_from = days[0], self._solved_on(day), prices.tobytes(), told.tobytes()
        if self._ahead is not None and solved_from == self._ahead_from:
            return self._ahead[1]
        self._ahead_from = solved_from
        given = {r: table.reindex(days).groupby(ahead).mean().dropna() for r, table in self.scenarios.items()}
        count = max([ahead[told].max(initial=-1), *(max(x.index, default=-1) for x in given.values())]) + 1
        if not count:
            return None

        weekly, stages = np.bincount(ahead, prices) / np.bincount(ahead), []
        others: dict[tuple[int, ...], Floats] = {}
        for n in range(count):
            week = (first + n) % WEEKS
            inflows, blocks = usual.inflows_mwh[:, week], usual.pattern.duration[week]
            if rows := tuple(r for r in given if n in given[r].index):
                if rows not in others:
                    others[rows] = self._inflows_mwh(self._solved_on(day), without=rows).mean(axis=0)
                own = sum(self.weights[r] * given[r].loc[n].to_numpy() for r in rows)
                inflows = others[rows][week] + own * 3600 * WEEK_HOURS
            spread = (blocks - blocks.mean()) * abs(weekly[n]) / season[week]
            stages.append(_stage(usual.machines, inflows, weekly[n] + spread))
        last_level = max(prices[-1] / season[week_of(days)[-1]], LOWEST_LEVEL_EUR_MWH)
        after = np.roll(usual.value, -(first + count), axis=0) * last_level
        return np.vstack([backward(self.grid_mwh, stages, after[0], usual.head_gain), after])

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

    def _inflows_mwh(self, solved_on: dt.date, without: Collection[int] = ()) -> Floats:
        """The inflow less the environmental flow, by year and week, for each whole year that is known.

        Nothing is taken to flow into the reservoirs in `without`.
        """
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
                inflow = daily(0.0 if r in without else reservoir.inflow_m3s)
                mw += 3600 * (self.weights[r] * inflow - lost * required.to_numpy())
        year = np.arange(len(days))[::-1] * INFLOW_YEARS // len(days)
        weekly = pd.Series(mw).groupby([year, week_of(days)]).mean().unstack()
        return np.unique(weekly.dropna().to_numpy() * WEEK_HOURS, axis=0)

    def _value_eur(self, day: dt.date, since: dt.date) -> Floats:
        """The value by week of the year and grid point, in the 52 weeks from that of `since` on."""
        if (self.forwards or self.scenarios) and (self._ahead is None or self._ahead[0] != day):
            self._ahead = day, self._weeks_ahead(day)
        if self._ahead is None or (weeks := self._ahead[1]) is None:
            usual = self._solve(day)
            return usual.value * usual.pattern.level_eur_mwh(self._known(day))
        week, told = week_and_share(since)[0], len(weeks) - WEEKS
        rows = WEEKS * (since.year - day.year) + week - week_and_share(day)[0] + np.arange(WEEKS)
        return np.roll(weeks[np.where(rows < told, rows, told + (rows - told) % WEEKS)], week, axis=0)

    def end_values(self, day: dt.date, until: dt.date) -> tuple[EndValue, ...]:
        value = on_day(self._value_eur(day, until), until)
        return (EndValue(self.weights, self.floor_mwh + self.grid_mwh, value),)

    def along(self, paths: pd.DataFrame, lookahead_days: int) -> list[KeptValues]:
        """The values of each of several runs, whose mean absolute prices by day are the columns of `paths`.

        They are those of the first day, and follow how far the run's past prices are from what was expected.
        """
        dates = pd.DatetimeIndex(paths.index)
        first, ends = dates[0].date(), (dates + pd.Timedelta(days=lookahead_days)).date
        past = self._known(first).abs().resample("D").mean().dropna().iloc[-max(LEVEL_DAYS) :]
        seen = pd.DataFrame({run: pd.concat([past, paths[run]]) for run in paths}).clip(LOWEST_LEVEL_EUR_MWH)
        expected, pattern = seen.mean(axis=1), self._solve(first).pattern
        if self.forwards is None:
            season = pattern.season[week_of(pd.DatetimeIndex(seen.index))]
            expected[:] = pattern.level_eur_mwh(self._known(first)) * season
        ratios = [seen.rolling(n, 1).mean().div(expected.rolling(n, 1).mean(), axis=0) for n in LEVEL_DAYS]
        factors = np.mean(ratios, axis=0)[len(past) - 1 : -1].T
        values = [self.end_values(first, until)[0] for until in ends]
        return [
            KeptValues(
                self.valued,
                {
                    until: (replace(value, value_eur=value.value_eur * factor),)
                    for until, value, factor in zip(ends, values, run, strict=True)
                },
            )
            for run in factors
        ]

    def table(self, day: dt.date) -> pd.DataFrame:
        """The marginal values as known when `day` is bid, with all reservoirs equally full."""
        marginal = np.diff(self._value_eur(day, day), axis=1) / np.diff(self.grid_mwh)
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


def _stage(
    machines: tuple[Floats, Floats, Floats, Bools], inflows_mwh: Floats, prices: Floats, level: float = 1.0
) -> Stage:
    """A week at these blocks of prices. They are in multiples of `level`, and so must the costs be."""
    drawn, sold, fee_eur_mwh, pumping = machines
    fee, hours = fee_eur_mwh / level, WEEK_HOURS / BLOCKS
    return Stage(
        inflows_mwh,
        segment_mwh=np.repeat(drawn * hours, BLOCKS),
        segment_eur_mwh=((sold / drawn)[:, None] * (prices + fee[:, None])).ravel(),
        pumpable_mwh=float(drawn[pumping].sum() * WEEK_HOURS),
        pumping_cost_eur=float(sold[pumping].sum() * prices.sum() * hours)
        + float(sold[pumping] @ fee[pumping]) * WEEK_HOURS,
        price_outcomes=PRICE_OUTCOMES,
    )
