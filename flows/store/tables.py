"""Tables as bytes, and back."""

import io
from pathlib import Path

import pandas as pd

from hydro_opt.planning import joined

_TEXT = {"month", "strategy", "model", "policy", "plant", "reservoir", "used", "reason", "rule", "message"}
_DATES = {"day", "selected_on"}
_FORMULA = r"^(?=[=+\-@\t\r'])"
"""Where a spreadsheet would start a formula. An apostrophe there keeps it text; reading undoes that."""


def encode(name: str, table: pd.DataFrame) -> bytes:
    if name.endswith(".parquet"):
        return table.to_parquet(index=False)
    texts = {}
    for column, cells in table.items():
        if pd.api.types.infer_dtype(cells) == "string":
            texts[str(column)] = cells.astype(str).str.replace(_FORMULA, "'", regex=True).where(cells.notna())
    return table.assign(**texts).to_csv(index=False, lineterminator="\n").encode()


def decode(path: Path) -> pd.DataFrame:
    if path.suffix == ".parquet":
        return pd.read_parquet(io.BytesIO(path.read_bytes()))
    table = pd.read_csv(path, dtype=dict.fromkeys(_TEXT | _DATES, str), keep_default_na=False, na_values=[""])
    for column in _TEXT & set(table):
        table[column] = table[column].str.removeprefix("'")
    for column in _DATES & set(table):
        table[column] = pd.to_datetime(table[column], format="%Y-%m-%d").dt.date
    return table


def stacked(key: str, tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """One table of several, with their names in the second column, `key`."""
    tables = {name: table for name, table in tables.items() if len(table.columns)}
    if not tables:
        return pd.DataFrame()
    table = joined([part.assign(**{key: name}) for name, part in tables.items()])
    first, *others = (column for column in table if column != key)
    return table[[first, key, *others]]
