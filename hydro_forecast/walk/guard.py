"""Keep a forecast from running away after a spike in the prices or a jump in a regressor.

An answer stands if the last four weeks had no extreme spike and it is near their range. Any other is asked
for again on a history without spikes and jumps, and gives way to that second answer where the two differ.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import timedelta

import numpy as np

from hydro_forecast.market.history import History
from hydro_forecast.market.price_limits import Limits
from hydro_forecast.market.regressors import RegressorTable
from hydro_forecast.market.steps import HOUR_S, Flags, Floats, clock_s, epoch_s, midnights_s
from hydro_forecast.models.base import CannotForecast, Note

BLOCK_DAYS = 28
YEAR_DAYS = 364
SPIKE = 4.0  # A spike is so many spreads from four weeks' median. A spread is their prices' middle 80 %.
EXTREME = 10.0
JUMP = 5.0  # A jump leaves a regressor's range by so many of its widths.
NEAR = 0.25  # A forecast is near the prices' range within this share of its width.
MOVED = 0.1  # Two answers differ if they are this share of that width apart.
RUNAWAY = 2.0  # A runaway forecast leaves a year's range by so many of its widths.

Leads = list[Floats]
"""The prices of each day of a horizon."""


def steadied(
    answer: Leads,
    history: History,
    ask: Callable[[History], Leads],
    *,
    trusted: bool,
    last_resort: bool,
    outside: Sequence[str] = (),
) -> tuple[Leads, list[Note]]:
    """The answer, with the second one from the first day on which a spike or a jump misled it.

    A `trusted` model may repeat a spike, and is asked again only without extreme ones. Each range takes in
    the coming values of the regressors that are `outside` forecasts of the price, which may foresee a spike.

    Raises:
        CannotForecast: if it runs away even so, unless the model is trusted or the `last_resort`.
    """
    recent = history._prices[-BLOCK_DAYS:]
    spiked = _spiked_days(recent, SPIKE)
    low, high, width = _range(recent[~spiked])
    if trusted:
        low, high, _ = _range(recent)
    foreseen = [_without_jump(history._regressors[name]).coming for name in outside]
    low, high = min([low, *map(np.min, foreseen)]), max([high, *map(np.max, foreseen)])
    extreme = not trusted and bool(spiked.any() and _spiked_days(recent, EXTREME).any())
    doubtful = [extreme or _leaves(day, low - NEAR * width, high + NEAR * width) for day in answer]
    if not any(doubtful):
        return answer, []
    calm, causes = _calmed(history, EXTREME if trusted else SPIKE)
    notes = []
    if causes:
        second = ask(calm)
        moved = [np.abs(one - other).max() > MOVED * width for one, other in zip(answer, second, strict=True)]
        if len(misled := np.flatnonzero(np.logical_and(doubtful, moved))):
            lead = int(misled[0])
            notes = [Note("guarded", f"it forecast {_span(answer[lead:])}, and was asked again {causes}")]
            answer = answer[:lead] + second[lead:]
    if trusted or last_resort:
        return answer, notes
    low, high, width = _range(np.vstack([calm._prices[-YEAR_DAYS:], *foreseen]))
    if any(_leaves(day, low - RUNAWAY * width, high + RUNAWAY * width) for day in answer):
        raise CannotForecast(f"it ran away to {_span(answer)}, where prices were {low:,.0f} to {high:,.0f}")
    return answer, notes


def within_limits(answer: Leads, limits: Limits) -> tuple[Leads, list[Note]]:
    if not any(_leaves(day, *limits) for day in answer):
        return answer, []
    reason = f"it forecast {_span(answer)}, beyond the `price_limits` of {limits[0]:,g} to {limits[1]:,g}"
    return [np.clip(day, *limits) for day in answer], [Note("clipped", reason)]


def _leaves(prices: Floats, low: float, high: float) -> bool:
    return bool(prices.min() < low or prices.max() > high)


def _span(answer: Leads) -> str:
    return f"{min(day.min() for day in answer):,.0f} to {max(day.max() for day in answer):,.0f}"


def _range(values: Floats) -> tuple[float, float, float]:
    """The lowest, the highest and the width, which for nearly constant values is half their level."""
    known = values[~np.isnan(values)]
    if not len(known):
        return -np.inf, np.inf, np.inf
    low, high = float(known.min()), float(known.max())
    return low, high, max(high - low, abs(high + low) / 4, 1e-6)


def without_spikes(block: Floats, spreads: float, *, is_last: bool = True) -> Floats:
    """The prices, with each spike replaced by the nearest price that its hour had otherwise.

    The last day's median may be a level that is here to stay. Up to twice that is no spike, and that day's
    spikes are not taken back beyond it.
    """
    known = block[~np.isnan(block)]
    if not len(known):
        return block
    low, middle, high = _quantiles(known, 0.1, 0.5, 0.9)
    [level] = _quantiles(known[-24:], 0.5) if is_last else [middle]
    reach = spreads * max(high - low, abs(middle) / 2)
    spikes = (np.abs(block - middle) > reach) & (np.abs(block - level) > abs(level))
    if not reach or not spikes.any():
        return block
    others = np.where(spikes, np.nan, block)
    nearest = np.clip(block, np.fmin.reduce(others), np.fmax.reduce(others))
    if is_last:
        nearest[-1] = np.where(block[-1] > level, np.fmax(nearest[-1], level), np.fmin(nearest[-1], level))
    return np.where(spikes & ~np.isnan(nearest), nearest, block)


def _quantiles(values: Floats, *shares: float) -> Floats:
    """The quantiles that `np.quantile` would give. That function is slow on so few values."""
    last = len(values) - 1
    return np.interp([share * last for share in shares], np.arange(last + 1), np.sort(values))


def _spiked_days(block: Floats, spreads: float) -> Flags:
    return np.asarray((np.abs(without_spikes(block, spreads) - block) > 0).any(axis=1))


def _without_jump(table: RegressorTable) -> RegressorTable:
    """A value for the days being forecast that lies far outside the last year's range is put at its edge."""
    low, high, width = _range(table.values[-YEAR_DAYS - 1 : -1])
    coming = table.values[-1:] if table.ahead is None else np.vstack([table.values[-1:], table.ahead])
    jumps = (coming < low - JUMP * width) | (coming > high + JUMP * width)
    if not jumps.any():
        return table
    coming = np.where(jumps, np.clip(coming, low, high), coming)
    values = np.vstack([table.values[:-1], coming[:1]])
    return replace(table, values=values, ahead=None if table.ahead is None else coming[1:], steps=None)


def _calmed(history: History, spreads: float) -> tuple[History, str]:
    """The history without spikes and jumps, and in words what was taken out."""
    given, prices = history._prices, history._prices.copy()
    for end in range(len(given), 0, -BLOCK_DAYS):
        first = max(end - BLOCK_DAYS, 0)
        block = given[first : max(end, BLOCK_DAYS)]
        prices[first:end] = without_spikes(block, spreads, is_last=end == len(given))[: end - first]
    spikes = (prices != given) & ~np.isnan(given)
    regressors = {name: _without_jump(table) for name, table in history._regressors.items()}
    causes = [f"the jump in {n}" for n, table in regressors.items() if table is not history._regressors[n]]
    steps, first_day = history._step_prices, history.day - timedelta(len(given))
    if spikes.any():
        causes.append(f"the price spikes up to {first_day + timedelta(int(np.nonzero(spikes)[0][-1]))}")
        times = epoch_s(steps.index)
        row = np.searchsorted(midnights_s(first_day, len(given), history.timezone), times, side="right") - 1
        hour = clock_s(times, history.timezone) // HOUR_S
        steps = steps.mask((row >= 0) & spikes[row, hour], prices[row, hour])
    # What a model fits on this history must not reach other days.
    memory = dict(history._memory)
    calm = replace(history, _prices=prices, _step_prices=steps, _regressors=regressors, _memory=memory)
    return calm, f"without {' and '.join(causes)}" if causes else ""
