"""Money in another currency than the euro.

No amount is ever converted. Names in the code say `eur` whatever the currency, so keys and columns are
renamed where a file is read or stored. A sentence is given its currency where it is written.
"""

import re
from typing import Any

import pandas as pd

EUR = "EUR"
_KEY = (
    r"\b((?:water_|start_|stop_)?(?:value|cost)|(?:imbalance_)?least|storage_price|impact|fee)"
    r"_({})(_mwh(?:_per_100mw)?|_m3)?\b"
)
"""The keys of study files, system files and summary.json that name the money."""
_BY_NAME = (
    "reservoirs plants unit penstock_loss_s2_m5 model models regressors reserves compare compare_systems "
    "inflow_forecast inflows volume_m3 level_m power_mw flow_m3s strategies intraday"
)
_NAME_LEVELS = dict.fromkeys(_BY_NAME.split(), 1) | {"policies": 2, "compare_intraday": 2}
"""The tables whose entries bear a user's names, with the number of levels that do. Names are not keys."""


def currency_problems(currency: object) -> list[str]:
    if isinstance(currency, str) and re.fullmatch("[A-Z]{3}", currency):
        return []
    return [f'currency: {currency!r} is not a code of three capital letters, such as "NOK"']


def key_in(key: str, currency: str, was: str = EUR) -> str:
    """A key as it is spelt in `currency`, such as `start_cost_nok` for `start_cost_eur`.

    The key may end a dotted path, and a colon and a message may follow it. A user's name that merely
    contains such a key stays as it is.
    """
    return re.sub(rf"(?<![^.]){_KEY.format(was.lower())}(?=:|$)", rf"\1_{currency.lower()}\3", key)


def in_keys(problem: str, currency: str, was: str = EUR) -> str:
    """A file's problem, with each key that it mentions spelt as the file spells it."""
    return re.sub(_KEY.format(was.lower()), rf"\1_{currency.lower()}\3", problem)


def with_keys(tree: Any, currency: str, was: str = EUR, name_levels: int = 0) -> Any:
    """Nested tables with their keys renamed."""
    if currency == was or not isinstance(tree, dict):
        return tree
    if name_levels:
        return {name: with_keys(value, currency, was, name_levels - 1) for name, value in tree.items()}
    return {
        key_in(key, currency, was): with_keys(value, currency, was, _NAME_LEVELS.get(key, 0))
        for key, value in tree.items()
    }


def with_columns(table: pd.DataFrame, currency: str, was: str = EUR) -> pd.DataFrame:
    """The table with its columns renamed. Use it only where no column bears a user's name."""
    if currency == was:
        return table
    return table.rename(columns=lambda name: re.sub(rf"_{was.lower()}(?=_|$)", f"_{currency.lower()}", name))


def foreign_keys(tree: Any, currency: str, place: str = "", name_levels: int = 0) -> list[str]:
    """A problem for each key that names other money than the study's."""
    found = []
    for key, value in tree.items() if isinstance(tree, dict) else ():
        named = re.fullmatch(_KEY.format("[a-z]{3}"), key)
        if named and not name_levels and named[2] != currency.lower():
            found.append(
                f"{place}{key}: is in {named[2].upper()}, but money is counted in {currency}. Give "
                f"`{key_in(key, currency, named[2])}`, or set the currency to {named[2].upper()}."
            )
        below = name_levels - 1 if name_levels else _NAME_LEVELS.get(key, 0)
        found += foreign_keys(value, currency, f"{place}{key}.", below)
    return found
