"""Studies that run, but perhaps not as their writer means. Each check yields its warnings."""

from collections.abc import Iterator

import pandas as pd

from flows.study.study import Study, horizon_days, origin, plant, policies, water_values
from hydro_forecast import FileForecast
from hydro_forecast.inspection import suspicions
from hydro_opt.system.quantities import extent
from hydro_opt.water_values.computed import ComputedValues


def warnings(study: Study) -> list[str]:
    """What the reader converted or left out, and all that is doubtful."""
    found = [*origin(study).sources.notes, *_series(study), *_models(study)]
    return found if study.system is None else [*found, *_targets(study), *_inflow(study), *_values(study)]


def _series(study: Study) -> Iterator[str]:
    regressors, readings = study.market.regressors, origin(study).sources.readings
    yield from suspicions(
        study.market.prices,
        {name: regressor.values for name, regressor in regressors.items()},
        {place.removeprefix("market.regressors."): reading.column for place, reading in readings.items()},
        {name: regressor.lag_days for name, regressor in regressors.items()},
    )
    made_up = [place for place, reading in readings.items() if reading.files[0].name.startswith("simulated-")]
    if made_up and not (study.simulated and "market.prices" in made_up):
        yield f"Simulated data is mixed with your own, in {', '.join(made_up)}. Replace or remove it."


def _models(study: Study) -> Iterator[str]:
    keys = origin(study).keys
    for name, model in study.models.items():
        if isinstance(model, FileForecast):
            error = (model.prices - study.market.prices).dropna().abs()
            if len(error) and (error < 0.006).mean() > 0.9:
                yield f"model {name}: its forecasts equal the realised prices. Check its `column`."
            if horizon_days(study) > 1:
                yield (
                    f"model {name}: a file covers only the day being bid. Under look-ahead its later days "
                    "are recent weekday means, so its money is not the file's alone."
                )
    for name in keys.model:
        if name not in keys.listed_models and name not in study.models:
            yield f"model.{name}: is defined but not run: add it to `models`"


def _targets(study: Study) -> Iterator[str]:
    for name, reservoir in plant(study).reservoirs.items():
        for key in ("guide_volume_m3", "final_volume_m3"):
            target = getattr(reservoir, key)
            if target is not None and 0 < extent(target)[1] < extent(reservoir.min_volume_m3)[0]:
                yield f"reservoirs.{name}.{key}: lies below the minimum volume, so never binds. Is it in m3?"


def _inflow(study: Study) -> Iterator[str]:
    if study.inflow_forecast is None:
        return
    for name, reservoir in plant(study).reservoirs.items():
        inflow = reservoir.inflow_m3s
        measured = isinstance(inflow, pd.Series) and inflow.index.to_series().diff().median() < pd.Timedelta(
            days=2
        )
        if name not in study.inflow_forecast and not measured and any(extent(inflow)):
            yield (
                f"operation.inflow_forecast: the inflow of {name} is not a daily or finer series, so it is "
                "as good as known, and its error is not measured."
            )


def _values(study: Study) -> Iterator[str]:
    if not any(
        isinstance(water_values(study, policy), ComputedValues) for policy in policies(study).values()
    ):
        return
    system = plant(study)
    limits = [limit for r in system.reservoirs.values() for limit in (r.min_volume_m3, r.max_volume_m3)]
    limits += [p.max_flow_m3s for p in system.plants.values()]
    if any(low != high for low, high in map(extent, limits)):
        yield "The computed water values assume the widest limits: they foresee no outage or level rule."
