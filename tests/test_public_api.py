"""What a release promises. A line of public_api.txt may never go or change; new ones are added."""

import inspect
import re
from dataclasses import fields, is_dataclass
from importlib import import_module
from pathlib import Path

import typer
from pydantic import BaseModel

from flows.cli import app
from flows.study.keys import (
    ActualKeys,
    CompareKeys,
    IntradayKeys,
    LiveKeys,
    MarketKeys,
    NordPoolKeys,
    OperationKeys,
    OutlookKeys,
    PolicyKeys,
    RegressorKeys,
    ReserveKeys,
    StudyKeys,
)
from hydro_forecast.downloads import Download
from hydro_forecast.models import MODELS
from hydro_opt.system import components, curves, quantities, river_curves, unit_curves

PINNED = Path(__file__).with_name("public_api.txt")
PACKAGES = ("flows", "hydro_forecast", "hydro_opt")
FLOWS = ("backtest.backtest_flow", "daily.day_ahead_flow", "daily.dispatch_flow", "daily.monthly_flow")
FLOWS += ("outlook.outlook_flow",)
FILE_TABLES = (
    *(StudyKeys, MarketKeys, RegressorKeys, Download, OperationKeys, PolicyKeys, LiveKeys, NordPoolKeys),
    *(CompareKeys, ActualKeys, OutlookKeys, ReserveKeys, IntradayKeys),
    *(components.Reservoir, components.Plant, components.Pump, quantities.Periods, quantities.Period),
    *(curves.LevelTable, curves.PolynomialCurve, curves.PowerLaw, curves.EfficiencyTable, curves.ValueCurve),
    *(components.Unit, river_curves.TailwaterCurve, river_curves.SpreadDelay),
    *(unit_curves.PowerTable, unit_curves.GeneratorTable, unit_curves.FlowRange),
)


def exported():
    return {
        f"{p}.{name}": getattr(import_module(p), name) for p in PACKAGES for name in import_module(p).__all__
    }


def parameters(name, function):
    yield name
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if not parameter.name.startswith("_") and parameter.name != "self":
            place = "by keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"at {position}"
            optional = ", optional" * (parameter.default is not parameter.empty)
            yield f"{name}({parameter.name} {place}{optional})"


def keys(model):
    return [field.alias or name for name, field in model.model_fields.items()]


def members(name, thing):
    if not inspect.isclass(thing):
        yield from parameters(name, thing)
    elif issubclass(thing, Exception):
        yield f"{name}, a {thing.__base__.__name__}"
    elif issubclass(thing, BaseModel):
        yield from (f"{name}.{key}" for key in keys(thing))
    else:
        yield from parameters(name, thing)
        yield from (
            f"{name}.{f.name}" for f in (fields(thing) if is_dataclass(thing) else ()) if f.name[0] != "_"
        )
        for member, value in vars(thing).items():
            if member[0] != "_" and isinstance(value, property):
                yield f"{name}.{member}"
            elif member[0] != "_" and inspect.isroutine(value):
                yield from parameters(f"{name}.{member}", getattr(thing, member))


def surface():
    for name, thing in exported().items():
        yield from members(name, thing)
    for path in FLOWS:
        module, _, name = f"flows.orchestration.{path}".rpartition(".")
        yield from parameters(f"{module}.{name}", getattr(import_module(module), name).fn)
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"hydro {name} {option}" for parameter in command.params for option in parameter.opts)
    for table in FILE_TABLES:
        yield from (f"key {table.__name__.removesuffix('Keys')}.{key}" for key in keys(table))
    yield from (f"key Reservoir.{key}" for key in components.LEVEL_KEYS)
    for name, model in MODELS.items():
        yield from [f"model {name}", *(f"model {name} {option.name}" for option in fields(model))]


def test_the_public_api_is_as_pinned():
    pinned, found = set(PINNED.read_text(encoding="utf-8").splitlines()), set(surface())
    assert sorted(pinned - found) == [], "a released name or argument is gone"
    assert sorted(found - pinned) == [], "add these to public_api.txt if they are to stay for good"


def test_every_public_name_has_its_own_docstring():
    assert [name for name, thing in exported().items() if (thing.__doc__ or "(").split()[0].count("(")] == []


def test_the_reference_names_every_key():
    docs = Path(__file__).parents[1] / "docs"
    pages = ("reference.md", "plants.md", "data.md", "downloads.md")
    text = "".join((docs / page).read_text(encoding="utf-8") for page in pages)
    as_code = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", text))))
    named = [line.rpartition(".")[2] for line in surface() if line.startswith("key ")]
    assert [key for key in named if key not in as_code] == []
