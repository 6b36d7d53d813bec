"""Price models. A new one is a module here and a line in `MODELS`."""

import importlib
import inspect
from typing import Any

from hydro_forecast.errors import DataError
from hydro_forecast.market.checks import did_you_mean
from hydro_forecast.models.ar import AR
from hydro_forecast.models.arimax import ARIMAX
from hydro_forecast.models.base import BuiltIn, Model
from hydro_forecast.models.boosted import Boosted
from hydro_forecast.models.ensemble import Ensemble
from hydro_forecast.models.file import FileForecast, has_issue_times, known_forecast
from hydro_forecast.models.kernel import Kernel
from hydro_forecast.models.lear import LEAR
from hydro_forecast.models.naive import Naive
from hydro_forecast.models.neural import Neural

__all__ = [
    "MODELS",
    "BuiltIn",
    "FileForecast",
    "Model",
    "has_issue_times",
    "known_forecast",
    "make_model",
    "takes_option",
]

MODELS: dict[str, type[Model]] = {
    "naive": Naive,
    "ar": AR,
    "arimax": ARIMAX,
    "lear": LEAR,
    "boosted": Boosted,
    "kernel": Kernel,
    "neural": Neural,
    "ensemble": Ensemble,
}


def make_model(kind: str, /, **options: Any) -> Model:
    """A built-in model by its name, or one of your own.

    Args:
        kind: "naive", "ar", "arimax", "lear", "boosted", "kernel", "neural" or "ensemble"; or your class, as
            "package.module:Class".
        options: The model's own arguments, such as `window_days=365`. docs/forecasts.md lists them.

    Raises:
        DataError: If the model or an option is unknown, or an option's value is wrong.
    """
    if kind not in MODELS and ":" not in kind:
        raise DataError(
            f'Unknown model "{kind}".{did_you_mean(kind.lower(), list(MODELS))} '
            f'Choose from {", ".join(MODELS)}, or name your own as "package.module:Class".'
        )
    model_class = MODELS.get(kind) or _import_class(kind)
    parameters = inspect.signature(model_class).parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        known = f"Its options are {', '.join(parameters)}." if parameters else "It has none."
        if unknown := [name for name in options if name not in parameters]:
            hints = {name: did_you_mean(name, list(parameters)) for name in unknown}
            raise DataError(*(f'{kind}: unknown option "{name}".{hints[name]} {known}' for name in unknown))
    try:
        return model_class(**options)
    except DataError:
        raise
    except Exception as error:
        raise DataError(f"{kind}: could not be created: {type(error).__name__}: {error}") from error


def takes_option(path: str, option: str) -> bool:
    """Whether the class at "package.module:Class" has this argument, or takes any."""
    parameters = inspect.signature(_import_class(path)).parameters.values()
    return any(p.name == option or p.kind is p.VAR_KEYWORD for p in parameters)


def _import_class(path: str) -> type[Model]:
    module_name, _, class_name = path.partition(":")
    try:
        module = importlib.import_module(module_name)
    except Exception as error:
        raise DataError(f'{path}: cannot import "{module_name}": {type(error).__name__}: {error}') from error
    found = getattr(module, class_name, None)
    if found is None:
        raise DataError(f'{path}: the module has no "{class_name}".{did_you_mean(class_name, dir(module))}')
    if not (isinstance(found, type) and issubclass(found, Model)):
        raise DataError(f"{path}: must be a subclass of hydro_forecast.Model.")
    return found
