"""Signs that a study's figures rest on something that was not known at the gate."""

from collections.abc import Iterator, Mapping

import pandas as pd

from flows.study.reserves import gates
from flows.study.study import Study, market_of, origin
from hydro_forecast import FileForecast
from hydro_forecast.market import Issues, is_wind_or_solar, regressor_issues, split_issues
from hydro_forecast.models import BuiltIn, has_issue_times, known_forecast

TOO_GOOD = 0.15
"""An error below this share of that of last week's prices is suspect. The best published is about 0.35."""
FEWEST_DAYS = 3
SAME_PRICE = 0.006


def late_regressors(study: Study) -> list[str]:
    """A warning of wind and solar forecasts that a model takes as known for the day being bid."""
    readings, late = origin(study).sources.readings, []
    used = {name for key in study.models for name in market_of(study, key).regressors}
    for name, regressor in study.market.regressors.items():
        reading = readings.get(f"market.regressors.{name}")
        dated = regressor.lag_days or regressor_issues(study.market, name) is not None
        if dated or (reading and reading.files[0].name.startswith("simulated-")):
            continue
        if is_wind_or_solar(f"{name} {reading.column if reading else ''}"):
            late.append(name)
    if not late:
        return []
    effect = "the figures are" if used & set(late) else "a model that uses them would score"
    noun = "Regressors" if len(late) > 1 else "Regressor"
    return [
        f"{noun} {', '.join(late)}: taken as known at the gate, with no lag or "
        "issue time. ENTSO-E's wind and solar forecasts are due only at 18:00, six hours after the auction. "
        f"If these are those, or copies of them, {effect} better than any bid could have been. Set "
        "`lag_days` = 1, or name the issue times with `issued`."
    ]


def after_capacity_gate(study: Study) -> list[str]:
    """A warning of inputs that count as known at the day-ahead gate, where capacity is offered earlier."""
    market, closing = study.market, gates(study)
    if not closing or (gate := min(closing.values())) >= market.gate:
        return []

    def may_be_late(issues: Issues | None) -> bool:
        if issues is None:
            return True
        issued = pd.DatetimeIndex(issues.series().index.get_level_values(0).unique()).tz_convert(
            market.timezone
        )
        return any(gate <= time < market.gate for time in issued.time)

    used = {name for key in study.models for name in market_of(study, key).regressors}
    late = [
        f"regressor {name}"
        for name, regressor in market.regressors.items()
        if name in used and not regressor.lag_days and may_be_late(regressor_issues(market, name))
    ]
    given = {f"forecast {name}": x.prices for name, x in study.models.items() if isinstance(x, FileForecast)}
    given |= {f"inflow forecast {name}": series for name, series in (study.inflow_forecast or {}).items()}
    late += [name for name, series in given.items() if may_be_late(split_issues(name, series)[1])]
    if not late:
        return []
    return [
        f"reserves.{min(closing, key=closing.__getitem__)}: closes at {gate:%H:%M}, but its offer is "
        f"planned on {', '.join(late)} as known at {market.gate:%H:%M}. What is due in between, as "
        "ENTSO-E's load forecast is, makes the figures better than any bid could have been. Set `lag_days` "
        "= 1 on such a regressor, or give only issues from before that gate."
    ]


def cautions(study: Study) -> list[str]:
    return late_regressors(study) + after_capacity_gate(study)


def vendor_forecasts(study: Study) -> dict[str, pd.Series]:
    """What each forecast file gives for the day being bid, over the study's period."""
    found = {}
    for name, model in study.models.items():
        if isinstance(model, FileForecast):
            found[name] = model.prices
            if has_issue_times(model):
                days = pd.date_range(study.start, study.end).date
                found[name] = pd.concat([known_forecast(model, study.market, day) for day in days])
    return found


def too_good(study: Study, forecasts: Mapping[str, pd.Series]) -> list[str]:
    """Warnings of forecasts that are closer to the prices than anyone can be before the auction."""
    models = [
        f"model {name}: {sign} {_remedy(study, name)}"
        for name, forecast in forecasts.items()
        if not isinstance(study.models[name], BuiltIn)
        for sign in _signs(study, forecast)
    ]
    return models + [
        f"regressor {name}: {sign} Check its `column`, and that it is known at the gate."
        for name, regressor in study.market.regressors.items()
        if not regressor.lag_days and getattr(regressor.values.index, "tz", None)
        for sign in _signs(study, regressor.values)
    ]


def _signs(study: Study, forecast: pd.Series) -> Iterator[str]:
    prices = study.market.prices
    columns = {"forecast": forecast, "price": prices, "last_week": prices.shift(7, freq="D")}
    steps = pd.DataFrame(columns).dropna(subset=["forecast", "price"])
    steps["day"] = pd.DatetimeIndex(steps.index).tz_convert(study.market.timezone).date
    steps = steps[(steps["day"] >= study.start) & (steps["day"] <= study.end)]
    steps["error"] = (steps["forecast"] - steps["price"]).abs()
    steps["naive_error"] = (steps["last_week"] - steps["price"]).abs()
    by_day = steps.assign(same=steps["error"] < SAME_PRICE).groupby("day")
    repeats = by_day["naive_error"].max() < SAME_PRICE
    equal = (by_day["same"].mean() > 0.9) & (by_day["price"].nunique() > 2) & ~repeats
    error, naive_error = steps[["error", "naive_error"]].dropna().mean()
    if equal.any():
        yield (
            f"its forecasts equal the realised prices on {equal.sum()} of {len(equal)} days, first on "
            f"{equal.idxmax()}, which is too good to be true."
        )
    elif len(equal) >= FEWEST_DAYS and error < TOO_GOOD * naive_error:
        yield (
            f"its forecasts are too good to be true: their MAE is {error:.2f}, where last week's prices have "
            f"{naive_error:.2f}."
        )


def _remedy(study: Study, name: str) -> str:
    model = study.models[name]
    if has_issue_times(model):
        return "Check its `column`, and that its issue times are the real ones."
    if isinstance(model, FileForecast):
        return "Check its `column`, or name its issue times with `issued` or `issued_in_name`."
    return "Check that it reads nothing but the history that it is given."
