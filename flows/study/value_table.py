"""A user's table of water values, as a spreadsheet saves it."""

import io
import re
from pathlib import Path

import pandas as pd

from flows.currency import EUR, foreign_keys, key_in
from flows.study.toml_files import MAX_TOML_BYTES
from hydro_forecast import DataError
from hydro_forecast.market import Floats
from hydro_forecast.readers import blaming, decode, evident_mark, is_number, parse_numbers, read_bytes
from hydro_opt.planning import COLUMNS


def read_value_table(path: Path, currency: str) -> pd.DataFrame:
    with blaming(path):
        content = read_bytes(path, MAX_TOML_BYTES)
        try:
            if content.startswith(b"PK"):
                table, separator = pd.read_excel(io.BytesIO(content), dtype=str, engine="calamine"), ","
            else:
                text = decode(content).lstrip()
                separator = max(",;\t", key=text.partition("\n")[0].count)
                table = pd.read_csv(io.StringIO(text), sep=separator, dtype=str, keep_default_na=False)
        except Exception as error:
            raise DataError(f"is not a CSV file or a workbook ({error}). Save it as one.") from error
        table = table.rename(columns=lambda name: str(name).strip().lower()).fillna("")
        if foreign := foreign_keys(dict.fromkeys(table), currency):
            raise DataError(*foreign)
        table = table.rename(columns=lambda name: key_in(name, EUR, currency))
        table = table[(table != "").any(axis=1)]
        names = [name for name in COLUMNS if name in table]
        cells = table[names].map(str.strip)
        mark = evident_mark(cells.to_numpy().ravel()) or ("." if separator == "," else None)
        return table.assign(**{name: _numbers(cells[name], mark) for name in names})


def _numbers(cells: pd.Series, mark: str | None) -> Floats:
    def place(row: int) -> str:
        return f"data row {row + 1}: {cells.name}"

    for row, text in enumerate(cells):
        if not is_number(text) or re.search(r"[^-+\d.,' eE]", text):
            raise DataError(f"{place(row)} is {text!r}. Write a plain number.")
        if mark is None and evident_mark([text]) is None and re.search("[.,]", text):
            raise DataError(
                f"{place(row)} is {text!r}, with a decimal mark or a thousands separator. Write the table's "
                "numbers with one decimal mark, and without separators."
            )
    return parse_numbers(cells.to_numpy(), place, [], fallback=lambda: mark).values
