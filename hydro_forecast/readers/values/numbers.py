"""Numbers with either decimal mark, thousands separators, and the usual signs for a missing value."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hydro_forecast.errors import DataError
from hydro_forecast.readers.points import Floats, Texts
from hydro_forecast.readers.values.units import parse_unit

_MISSING = {"", "-", "--", "---", "–", "—", ".", "..", "...", "?", "n/a", "n/e", "na", "n.a.", "nan", "<na>"}
_MISSING |= {"null", "none", "n.v.", "k.a.", "n.d.", "nd", "missing", "--:--", "***", "nodata", "no data"}
_MISSING |= {"lücke", "luecke", "lacune", "mancante", "gap"}
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]?|#N\.?[ABD]\.?|#N/A .*")
_DIGITS = {
    ".": re.compile(r"-?(?:\d+|[1-9]\d{0,2}(?:[, ']\d{3})+|(?=\.\d))(?:\.\d*)?(?:[eE][-+]?\d+)?"),
    ",": re.compile(r"-?(?:\d+|[1-9]\d{0,2}(?:[. ']\d{3})+|(?=,\d))(?:,\d*)?(?:[eE][-+]?\d+)?"),
}
_PLAIN = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?")
_UNMISTAKABLE = re.compile(r"-?[0-9]+(?:([.,])[0-9][0-9]?)?")
_SCIENTIFIC = re.compile(r"-?\d+(?:\.\d+)?[eE][-+]?\d+")
_PARTS = re.compile(r"([-+]?)([^-+\d.,]*)([-+]?) ?([\d.,](?:[\d.,' ]*\d)?\.?(?:[eE][-+]?\d+)?)(-?) ?(.*)")
_UNIT_ALONE = re.compile(r"[^\s/]{1,5}(?: ?/ ?\w{1,3})?")


@dataclass(frozen=True)
class Numbers:
    """A column's values, and the units written beside them."""

    values: Floats
    units: tuple[str, ...]


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING or (text[0] == "#" and bool(_SPREADSHEET_ERROR.fullmatch(text)))


def _bare(text: str) -> tuple[str, str]:
    """A cell's signed digits and the unit beside them; no digits if it is not a number."""
    if _PLAIN.fullmatch(text) or _SCIENTIFIC.fullmatch(text):
        return text, ""
    text = unicodedata.normalize("NFKC", text[:100]).replace("−", "-").replace("–", "-").replace("’", "'")
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1]}"
    found = _PARTS.fullmatch(text)
    if not found:
        return "", ""
    signs, unit = found[1] + found[3] + found[5], (found[2] + found[6]).strip()
    if len(signs) > 1 or (unit and not (_UNIT_ALONE.fullmatch(unit) and unit != "M" and parse_unit(unit))):
        return "", ""
    return signs.strip("+") + found[4], unit


def _marks(digits: str) -> str:
    """The decimal marks with which `digits` is a number."""
    if found := _UNMISTAKABLE.fullmatch(digits):
        return found[1] or ".,"
    if _SCIENTIFIC.fullmatch(digits):
        return ".,"
    return "".join(mark for mark, pattern in _DIGITS.items() if pattern.fullmatch(digits))


def is_number(text: str) -> bool:
    return bool(_marks(_bare(text)[0]))


def evident_mark(texts: Iterable[str]) -> str | None:
    """The decimal mark, if some of `texts` can be read with only one, and all of those agree."""
    marks = {_marks(_bare(text)[0]) for text in texts} & {".", ","}
    return marks.pop() if len(marks) == 1 else None


def _gap_key(text: str) -> str:
    """The form in which marks for a gap are compared, so that -999, -999.000 and -999,0 are one."""
    text = text.lower().replace(",", ".").replace("−", "-")
    return text.removesuffix("e0").rstrip("0").removesuffix(".") if "." in text else text


def parse_numbers(
    texts: Texts,
    place: Callable[[int], str],
    notes: list[str],
    decimal: str | None = None,
    fallback: Callable[[], str | None] = lambda: None,
    gaps: Sequence[str] = (),
) -> Numbers:
    """Read a column. Its own numbers settle the decimal mark; if all are like 1.234, `fallback` is asked.

    `gaps` are further marks for a missing value. One that is a number matches with any number of decimals.
    """
    codes, found = pd.factorize(texts)
    distinct: list[str] = found.tolist()
    named = set(map(_gap_key, gaps))
    marked = {code for code, text in enumerate(distinct) if named and text and _gap_key(text) in named}
    cells = {i: _bare(text) for i, text in enumerate(distinct) if not (is_missing(text) or i in marked)}
    marks = {code: _marks(digits) for code, (digits, _) in cells.items()}

    def cell(code: int) -> str:
        return f"{place(int(np.argmax(codes == code)))}: {distinct[code][:60]!r}"

    mark = decimal or next((mark for mark in marks.values() if len(mark) == 1), None)
    if mark is None:
        doubtful = [c for c, (digits, _) in cells.items() if re.fullmatch(r"-?\d+[.,]\d{3}", digits)]
        mark = fallback() if doubtful else "."
        if mark is None:
            raise DataError(
                f"{cell(doubtful[0])} may have a decimal mark or a thousands separator, and no other number "
                'settles it. Set `decimal` to "." or ",".'
            )
    values = np.full(len(distinct), np.nan)
    dropped = str.maketrans(mark, ".", " '" + ".,".replace(mark, ""))
    for code, (digits, _) in cells.items():
        if marks[code] and mark not in marks[code]:
            why = "which `decimal` gives." if decimal else "unlike the numbers above it. Use one throughout."
            raise DataError(f"{cell(code)} does not have the decimal mark {mark!r}, {why}")
        exact = _SCIENTIFIC.fullmatch(digits)
        value = float(digits if exact else digits.translate(dropped)) if marks[code] else math.inf
        if not math.isfinite(value):
            raise DataError(
                f"{cell(code)} is not a number. Correct it or, if it marks a gap, list it in `missing`."
            )
        values[code] = value
    if marked:
        count = np.isin(codes, list(marked)).sum()
        notes.append(f"{cell(min(marked))} marks a gap; {count} such cell(s) are read as missing")
    if errors := [code for code, text in enumerate(distinct) if text[:1] == "#"]:
        notes.append(f"{cell(errors[0])} is a spreadsheet error; every such cell is read as missing")
    return Numbers(values[codes], tuple(dict.fromkeys(unit for _, unit in cells.values() if unit)))
