"""Validate a file's tables so that one mistake does not hide the next."""

import copy
import re
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from hydro_forecast.market import did_you_mean
from hydro_opt import PlantError

M = TypeVar("M", bound=BaseModel)
Place = tuple[str | int, ...]

_WORDING = {
    "missing": "is missing: add it",
    "model_type": "must be a table of keys",
    "dict_type": "must be a table of keys",
    "too_short": "is empty: add an entry",
    "string_type": 'must be text in "quotes"',
    "bool_parsing": "must be true or false",
    "list_type": "must be a list in [brackets]",
    "tuple_type": "must be a list in [brackets]",
}


def salvage(
    model: type[M], tables: dict[str, Any], unreadable: Iterable[Place] = ()
) -> tuple[M | None, list[str]]:
    """The problems of `tables`, and the model of what is left without the faulty keys, if enough is.

    The keys in `unreadable` have been reported already. A problem that only follows from leaving a
    key out is not reported.
    """
    tables, problems = copy.deepcopy(tables), list[str]()
    dropped = [place for place in unreadable if _drop(tables, place)]
    while True:
        try:
            return model.model_validate(tables), problems
        except ValidationError as failure:
            errors = failure.errors()
        for error in errors:
            if not any(error["loc"] == place[: len(error["loc"])] for place in dropped if error["loc"]):
                problems += [p for p in _described(model, error) if not _follows_from(p, error, dropped)]
        places = [(_present(tables, error["loc"]), error) for error in errors]
        if not all(place for place, _ in places):
            return None, list(dict.fromkeys(problems))
        for place, error in places:
            if _drop(tables, place) and error["type"] != "extra_forbidden":
                dropped.append(place)


def _follows_from(problem: str, error: ErrorDetails, dropped: Sequence[Place]) -> bool:
    across_keys = error["type"] == "value_error" and len(error["loc"]) in (0, 2)
    words = set(re.findall(r"[\w-]+", problem))
    return across_keys and any(str(place[-1]) in words or repr(place[-1]) in problem for place in dropped)


def _present(tables: Any, place: Place) -> Place:
    """The longest start of `place` that is a key in the tables."""
    for depth, key in enumerate(place):
        if not isinstance(tables, dict) or key not in tables:
            return place[:depth]
        tables = tables[key]
    return place


def _drop(tables: Any, place: Place) -> bool:
    if _present(tables, place) != place:
        return False
    for key in place[:-1]:
        tables = tables[key]
    del tables[place[-1]]
    return True


def _described(model: type[BaseModel], error: ErrorDetails) -> list[str]:
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, PlantError):
        return list(cause.problems)
    # pydantic adds the member of a union that it tried, such as "list[str]", to the place.
    keys = [str(key) for key in error["loc"] if not re.fullmatch(r"str|\d+|(list|tuple)\[.*", str(key))]
    kind = error["type"]
    if kind == "extra_forbidden":
        keys, known = [str(key) for key in error["loc"]], _keys_at(model, error["loc"][:-1])
        hint = f" The keys here are {', '.join(known)}." if known else " Remove or correct it."
        text = f"unknown key.{did_you_mean(keys[-1].lower(), known) or hint}"
    elif kind.startswith("date_"):
        text = f"{error['input']!r} is not a date: write it as 2018-01-31"
    elif kind in _WORDING or cause is not None:
        text = _WORDING.get(kind, str(cause))
    else:
        text = f"{error['msg'].replace('Input should', 'must')}, not {error['input']!r}"
    return [f"{'.'.join(keys)}: {text}"]


def _keys_at(kind: Any, place: Place) -> list[str]:
    """The keys of the table at `place`, where the annotations tell."""
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        fields = {field.alias or name: field.annotation for name, field in kind.model_fields.items()}
        return _keys_at(fields.get(str(place[0])), place[1:]) if place else list(fields)
    if get_origin(kind) in (dict, tuple):
        return _keys_at(get_args(kind)[1 if get_origin(kind) is dict else 0], place[1:]) if place else []
    return list(dict.fromkeys(key for member in get_args(kind) for key in _keys_at(member, place)))
