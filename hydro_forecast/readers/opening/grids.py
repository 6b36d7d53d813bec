"""A file's cells as text, before anything is made of them; and delimited text as such a grid."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, zip_longest
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from hydro_forecast.errors import DataError
from hydro_forecast.readers import limits
from hydro_forecast.readers.opening.spaced import count_spaced, has_decimal_commas, spaced_rows
from hydro_forecast.readers.points import Ints, Texts
from hydro_forecast.readers.values.stamps import is_date

HEAD_ROWS = 300
_SEPARATORS = "\t;,|"
_BATCH_ROWS = 500  # Small batches keep the garbage collector idle.


@dataclass(frozen=True, eq=False)
class Grid:
    """Trimmed cells by column, in Arrow arrays, without empty rows.

    `lines` are the rows' numbers in the file, and `lengths` how many cells each had there.
    """

    arrays: tuple[Any, ...]
    lines: Ints
    lengths: Ints
    noun: str = "line"
    separator: str = ""

    @property
    def width(self) -> int:
        return len(self.arrays)

    @cached_property
    def head(self) -> list[list[str]]:
        """The first rows, by which the layout is recognised."""
        return self.rows(np.arange(min(HEAD_ROWS, len(self.lines))))

    def rows(self, rows: Ints) -> list[list[str]]:
        columns = (array.take(rows).to_pylist() for array in self.arrays)
        return [list(row) for row in zip(*columns, strict=True)]

    def cells(self, column: int, rows: Ints) -> Texts:
        texts: Texts = self.arrays[column].take(rows).to_numpy(zero_copy_only=False)
        return texts

    def distinct(self, column: int, rows: Ints, most: int = 2_000) -> list[str]:
        """A column's different texts, in the order of their first appearance."""
        texts: list[str] = pc.unique(self.arrays[column].take(rows))[:most].to_pylist()
        return texts

    def until(self, row: int) -> "Grid":
        """The rows above `row`."""
        arrays = tuple(array[:row] for array in self.arrays)
        return replace(self, arrays=arrays, lines=self.lines[:row], lengths=self.lengths[:row])

    def with_column(self, texts: Texts) -> "Grid":
        """The same grid, with a last column that holds `texts`."""
        return replace(self, arrays=(*self.arrays, pa.array(texts, pa.string())))

    def place(self, row: int) -> str:
        return f"{self.noun} {self.lines[row]}"


def grid_from_rows(rows: Iterable[tuple[int, Sequence[str]]], noun: str, separator: str = "") -> Grid:
    """A grid of numbered rows of any lengths."""
    chunks: list[list[Any]] = []
    lines: list[int] = []
    lengths: list[int] = []
    remaining = iter(rows)
    while batch := list(islice(remaining, _BATCH_ROWS)):
        numbers, cells = zip(*batch, strict=True)
        width = max(len(chunks), *map(len, cells))
        limits.check_shape(len(lines) + len(batch), width)
        chunks += [[pa.repeat("", len(lines))] for _ in range(width - len(chunks))]
        for chunk, column in zip_longest(chunks, zip_longest(*cells, fillvalue="")):
            chunk.append(pa.array(column or [""] * len(batch), pa.string()))
        lines += numbers
        lengths += map(len, cells)
    arrays = [pa.concat_arrays(chunk) for chunk in chunks]
    line_numbers, cell_counts = np.array(lines, dtype=np.int64), np.array(lengths, dtype=np.int64)
    return _tidy(Grid(tuple(arrays), line_numbers, cell_counts, noun, separator))


def _tidy(grid: Grid) -> Grid:
    arrays = [pc.utf8_trim_whitespace(array) for array in grid.arrays]
    filled = np.zeros(len(grid.lines), dtype=bool)
    for array in arrays:
        filled |= pc.binary_length(array).to_numpy() > 0
    kept = tuple(array.filter(filled) for array in arrays)
    return replace(grid, arrays=kept, lines=grid.lines[filled], lengths=grid.lengths[filled])


def grid_from_text(text: str, noun: str = "line") -> Grid:
    """The cells of CSV-like text, whatever its separator."""
    limits.check_limit(text.count("\n"), limits.MAX_ROWS, "rows")
    sample = text[:200_000].split("\n")[:HEAD_ROWS]
    if _is_wrapped(sample):
        text = "\n".join("".join(row) for _, row in _split(text, "\x1f"))
        sample = text[:200_000].split("\n")[:HEAD_ROWS]
    counts = {separator: _counts(sample, separator) for separator in _SEPARATORS}
    separator = max(counts, key=lambda candidate: _fit(candidate, *counts[candidate]))
    dated = counts[separator][0]
    if separator == "," and has_decimal_commas(sample):
        dated = 0
    if 2 * dated < len(sample) and count_spaced(sample) > 2 * dated:
        return grid_from_rows(spaced_rows(text), noun, " ")
    return _regular_grid(text, noun, separator) or grid_from_rows(_split(text, separator), noun, separator)


def _regular_grid(text: str, noun: str, separator: str) -> Grid | None:
    """The same grid several times faster, if all lines below the first few have equally many cells."""
    *above, below = text.rstrip("\n").split("\n", HEAD_ROWS)
    if len(above) < HEAD_ROWS or ' "' in below or any(line.count('"') % 2 for line in above):
        return None
    top = grid_from_rows(_split("\n".join(above), separator), noun, separator)
    if not len(top.lines):
        return None
    width, count = int(top.lengths[-1]), below.count("\n") + 1
    limits.check_shape(HEAD_ROWS + count, top.width)
    names = [str(column) for column in range(width)]
    try:
        table = pyarrow.csv.read_csv(
            io.BytesIO(below.encode()),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=separator, newlines_in_values=True, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != count:
        return None
    rest = [column.chunks for column in table.columns] + [[pa.repeat("", count)]] * (top.width - width)
    arrays = tuple(pa.concat_arrays([array, *chunks]) for array, chunks in zip(top.arrays, rest, strict=True))
    lines = np.concatenate([top.lines, HEAD_ROWS + 1 + np.arange(count)])
    return _tidy(Grid(arrays, lines, np.concatenate([top.lengths, np.full(count, width)]), noun, separator))


def _is_wrapped(sample: list[str]) -> bool:
    """Whether each whole line is in quotes, as when Excel saves a CSV that it opened as one column."""
    lines = [line for line in sample[:20] if line.strip()]
    return len(lines) > 1 and all(re.fullmatch(r'"(?:[^"]|"")*[,;](?:[^"]|"")*"', line) for line in lines)


def _fit(separator: str, dated: int, split: int) -> tuple[int, int]:
    """How many lines `separator` splits so that a date stands alone, and failing that, splits at all."""
    return (dated, 0) if 2 * dated >= split > 0 or (separator != "," and dated > 2) else (0, split)


def _counts(sample: list[str], separator: str) -> tuple[int, int]:
    lines = [line for line in sample if separator in line]
    rows = [next(csv.reader([line[:20_000]], delimiter=separator, skipinitialspace=True)) for line in lines]
    split = [row for row in rows if len(row) > 1]
    dated = sum(any(is_date(cell.strip()) for cell in row[:30]) for row in split)
    return dated, len(split)


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            swallowed = reader.line_num > line and re.search(r"\n[^\n]*\d[-./]\d[^\n]*[,;\t]", " ".join(row))
            if swallowed:
                raise DataError(f'line {line} opens a quote (") that swallows the rows below. Remove it.')
            yield line, row
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f'line {line} cannot be split ({error}). Look for a stray quote (").') from error
