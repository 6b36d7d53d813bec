"""The models that a study names: built in, a vendor's file, or the user's own class."""

import importlib
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from flows.errors import InputError
from flows.study.keys import StudyKeys
from flows.study.sources import Sources
from flows.study.study import Study, origin
from flows.study.validation import salvage
from hydro_forecast import FileForecast, Forecast, Model, make_model
from hydro_forecast.models import MODELS, takes_option
from hydro_forecast.readers import SeriesSource


def read_models(
    file: Path, keys: StudyKeys, chosen: Sequence[str] | None, sources: Sources
) -> tuple[dict[str, Model], dict[str, list[str]]]:
    """The models, and the regressors of those that name theirs."""
    names = list(chosen or keys.listed_models)
    for name in dict.fromkeys(name for name in names if names.count(name) > 1):
        sources.blame(file, [f'models: "{name}" is there twice: give the second a [model.NAME] of its own'])
    models, regressors = {}, {}
    for name in names:
        options = dict(keys.model.get(name, {}))
        if (model := _read_model(file, keys, name, options, sources)) is not None:
            models[name] = model
            if "regressors" in options:
                regressors[name] = options["regressors"]
    return models, regressors


def _read_model(
    file: Path, keys: StudyKeys, name: str, options: dict[str, Any], sources: Sources
) -> Model | None:
    """`options` keeps `regressors` only if that is left for the study to apply."""
    place = f"model.{name}" if name in keys.model else "models"
    kind = str(options.pop("kind", "file" if "file" in options else name))
    own = {key: value for key, value in options.items() if key != "regressors"}
    with sources.blaming(file, place):
        if kind == "file":
            source, problems = salvage(SeriesSource, own)
            sources.blame(file, (f"{place}.{problem}" for problem in problems))
            series = sources.forecasts(file, place, source, "price") if source else None
            return None if series is None else FileForecast(series)
        if name in keys.model and kind == name and kind not in MODELS and ":" not in kind:
            sources.blame(file, [f'{place}: needs a `kind`, such as "arimax", or the `file` of a forecast'])
            return None
        if ":" not in kind:
            return make_model(kind, **own)
        with _importing_from(file.parent.resolve()) as imported:
            if "regressors" in options and takes_option(kind, "regressors"):
                own["regressors"] = options.pop("regressors")
            model = make_model(kind, **own)
        sources.record(place, imported)
        return model
    return None


@contextmanager
def _importing_from(folder: Path) -> Iterator[list[Path]]:
    """Find modules beside the study first, and forget them afterwards.

    So two studies may each have their own `model.py`. And a class whose module is not loaded is sent
    to the workers whole, so they need no shared disk.
    """
    before, imported = set(sys.modules), list[Path]()
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield imported
    finally:
        sys.path.remove(str(folder))
        if str(folder) not in sys.path:
            sys.path.append(str(folder))  # for what the model imports only when it runs
        for name in sorted(set(sys.modules) - before):
            top = folder / name.partition(".")[0]
            path = Path(getattr(sys.modules[name], "__file__", None) or top)
            if path.exists() and (path.is_relative_to(top) or path == top.with_suffix(".py")):
                imported += [path] if path.is_file() else []
                del sys.modules[name]


def check_own_forecast(study: Study, name: str, forecast: Forecast) -> None:
    """A user's model that never answers would be scored on its fallback's forecasts alone."""
    replaced = forecast.fallbacks[forecast.fallbacks["used"].str.match("naive")]
    own = not type(study.models[name]).__module__.startswith("hydro_forecast.")
    if own and len(replaced) == forecast.prices["day"].nunique():
        raise InputError(
            f"{origin(study).file}: model {name}: failed on every day, first with: "
            f"{replaced['reason'].iloc[0]}. Mend its `predict`."
        )
