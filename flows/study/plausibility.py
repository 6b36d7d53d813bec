"""Studies that run, but perhaps not as their writer means. Each check yields its warnings."""

from collections.abc import Iterator

from flows.currency import EUR, in_words
from flows.study.leaks import late_regressors
from flows.study.plant_warnings import plant_warnings
from flows.study.study import Study, horizon_days, origin
from hydro_forecast import FileForecast
from hydro_forecast.market import latest, price_suspicions, regressor_issues, suspicions
from hydro_forecast.models import has_issue_times


def warnings(study: Study) -> list[str]:
    """What the reader converted or left out, and all that is doubtful."""
    found = [*_series(study), *_models(study), *late_regressors(study)]
    found += [] if study.system is None else plant_warnings(study)
    return [*origin(study).sources.notes, *(in_words(warning, study.currency) for warning in found)]


def _series(study: Study) -> Iterator[str]:
    regressors, readings = study.market.regressors, origin(study).sources.readings
    yield from suspicions(
        study.market.prices,
        {name: latest(regressor.values) for name, regressor in regressors.items()},
        {place.removeprefix("market.regressors."): reading.column for place, reading in readings.items()},
        {name: regressor.lag_days for name, regressor in regressors.items()},
        # Europe's limits say nothing about other money.
        origin(study).keys.market.price_limits if study.currency == EUR else study.market.price_limits,
        [name for name in regressors if regressor_issues(study.market, name) is not None],
    )
    made_up = [place for place, reading in readings.items() if reading.files[0].name.startswith("simulated-")]
    if made_up and not (study.simulated and "market.prices" in made_up):
        yield f"Simulated data is mixed with your own, in {', '.join(made_up)}. Replace or remove it."


def _models(study: Study) -> Iterator[str]:
    keys = origin(study).keys
    for name, model in study.models.items():
        if isinstance(model, FileForecast):
            yield from price_suspicions(f"model {name}", latest(model.prices), study.market.price_limits)
            if horizon_days(study) > 1 and not has_issue_times(model):
                yield (
                    f"model {name}: a file covers only the day being bid. Under look-ahead its later days "
                    "are recent weekday means, so its money is not the file's alone. If it reaches "
                    "further, name its issue times."
                )
    for name in keys.model:
        if name not in keys.listed_models and name not in study.models:
            yield f"model.{name}: is defined but not run: add it to `models`"
