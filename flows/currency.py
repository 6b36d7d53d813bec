"""Money in another currency than the euro.

The code says `eur` and "EUR" throughout, and no amount is ever converted. Names and words are changed at the
edges: where a study is read, and where a table, a message or a report is handed out.
"""

import re
from typing import Any

import pandas as pd

EUR = "EUR"
_KEY = r"\b((?:water_|start_|stop_)?(?:value|cost)|(?:imbalance_)?least|storage_price)_({})(_mwh|_m3)?\b"
"""The keys of study files, system files and summary.json that name the money."""


def currency_problems(currency: object) -> list[str]:
    if isinstance(currency, str) and re.fullmatch("[A-Z]{3}", currency):
        return []
    return [f'currency: {currency!r} is not a code of three capital letters, such as "NOK"']


def in_words(text: str, currency: str) -> str:
    """A sentence of the product's own, for a study in `currency`."""
    return text if currency == EUR else in_keys(re.sub(r"\bEUR\b", currency, text), currency)


def in_keys(text: str, currency: str, was: str = EUR) -> str:
    """A text with only its keys renamed. It may quote a user, or speak of real euros."""
    return text if currency == was else re.sub(_KEY.format(was.lower()), rf"\1_{currency.lower()}\3", text)


def with_keys(tree: Any, currency: str, was: str = EUR) -> Any:
    """Nested tables with their keys renamed."""
    if currency == was or not isinstance(tree, dict):
        return tree
    return {in_keys(key, currency, was): with_keys(value, currency, was) for key, value in tree.items()}


def with_columns(table: pd.DataFrame, currency: str, was: str = EUR) -> pd.DataFrame:
    """A table of the product's own, whose columns are never a user's names."""
    if currency == was:
        return table
    return table.rename(columns=lambda name: re.sub(rf"_{was.lower()}(?=_|$)", f"_{currency.lower()}", name))


def foreign_keys(tree: Any, currency: str, place: str = "") -> list[str]:
    """A problem for each key that names other money than the study's."""
    found = []
    for key, value in tree.items() if isinstance(tree, dict) else ():
        named = re.fullmatch(_KEY.format("[a-z]{3}"), key)
        if named and named[2] != currency.lower():
            found.append(
                f"{place}{key}: is in {named[2].upper()}, but money is counted in {currency}. Give "
                f"`{in_keys(key, currency, named[2])}`, or set the currency to {named[2].upper()}."
            )
        found += foreign_keys(value, currency, f"{place}{key}.")
    return found
