"""A user's table of water values, as a spreadsheet saves it."""

import io
from pathlib import Path

import pandas as pd

from hydro_forecast import DataError
from hydro_forecast.readers.files import blaming, decode, read_bytes
from hydro_forecast.readers.limits import MAX_TOML_BYTES
from hydro_opt.water_values.given import COLUMNS


def read_value_table(path: Path) -> pd.DataFrame:
    with blaming(path):
        content = read_bytes(path, MAX_TOML_BYTES)
        try:
            if content.startswith(b"PK"):
                table, comma = pd.read_excel(io.BytesIO(content), dtype=str, engine="calamine"), False
            else:
                text = decode(content).lstrip()
                separator = max(",;\t", key=text.partition("\n")[0].count)
                table = pd.read_csv(io.StringIO(text), sep=separator, dtype=str, keep_default_na=False)
                comma = separator != ","
        except Exception as error:
            raise DataError(f"is not a CSV file or a workbook ({error}). Save it as one.") from error
        table = table.rename(columns=lambda name: str(name).strip().lower()).fillna("")
        table = table[(table != "").any(axis=1)]
        for name in [name for name in COLUMNS if name in table]:
            cells = table[name].str.strip()
            table[name] = pd.to_numeric(cells.str.replace(",", ".") if comma else cells, errors="coerce")
            if (bad := table[name].isna()).any():
                row = int(bad.to_numpy().argmax())
                raise DataError(f"data row {row + 1}: {name} is {cells.iloc[row]!r}. Write a plain number.")
    return table
