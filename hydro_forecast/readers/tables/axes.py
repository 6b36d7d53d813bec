"""Which of a table's columns say when, and the stamps that they give."""

import re
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from hydro_forecast.errors import DataError
from hydro_forecast.readers.names import listing, mentions, squeezed, words
from hydro_forecast.readers.points import HOUR, MINUTE, Floats, Ints, Request, Texts
from hydro_forecast.readers.source import WATER
from hydro_forecast.readers.tables.finding import (
    DAY_NAMES,
    MONTH_NAMES,
    YEAR_AND_MONTH,
    YEAR_NAMES,
    Table,
    mostly,
)
from hydro_forecast.readers.values.hours import (
    HOUR_WORDS,
    PERIOD_WORDS,
    hour_label,
    hour_number,
    is_range,
    time_of_day,
    with_times_of_day,
)
from hydro_forecast.readers.values.numbers import is_number
from hydro_forecast.readers.values.stamps import Stamps, parse_stamps
from hydro_forecast.readers.values.timezones import ROW_OFFSETS, stated_zone

_END_WORDS = "end ending ende bis to until till fine fin hasta til slut he"
_START_WORDS = "start beginning begin beginn von from inizio fra desde"
_OTHER_DATE_WORDS = "created updated update modified published issued issue exported trade trading auction"
_OTHER_DATE_WORDS += " extracted downloaded"
_SUMMARY_WORDS = (
    "total totals totale totali sum summe somma suma gesamt average avg mean mittel mittelwert media "
    "durchschnitt moyenne min max minimum maximum median count base peak baseload peakload"
)
_LABEL_WORDS = f"{HOUR_WORDS} {PERIOD_WORDS} {_END_WORDS} {_START_WORDS}"
_FILLER_WORDS = (
    "of day the no nr number index delivery settlement trading local market utc cet cest 0 1 23 24"
)
_ZONED = r"(Z|:\d\d ?[+-]\d\d:?\d\d)$"
_ZONE_NAMES = ("timezone", "tz", "tzcd", "zeitzone", "zeitzonevon")


@dataclass(frozen=True)
class Axis:
    """The columns of a table's times: a date, then a `label` for the time of day, or a column per label.

    `parts` are year, month and day where these stand apart. `within` holds minutes, or quarters of the hour.
    """

    date: int
    parts: tuple[int, ...] = ()
    label: int | None = None
    within: int | None = None
    across: list[int] = field(default_factory=list)
    used: frozenset[int] = frozenset()
    zone: str | None = None
    marks_end: bool = False
    issued: int | None = None


def find_axis(table: Table, request: Request) -> Axis:
    """Work out the time columns from their names and cells."""
    issued = _issue_column(table, request.source.issued)
    date = _date_column(table, request.source.time_column, issued)
    if request.source.time_column is None:
        date = _consistent(table, date, request)
    parts: tuple[int, ...] = ()
    month, day = table.find(*MONTH_NAMES), table.find(*DAY_NAMES)
    if table.keys[date] in YEAR_NAMES:
        if month is None:
            raise DataError("has a column of years, but none of months. Add a column of dates.")
        parts = (date, month) if day is None else (date, month, day)
    elif day is not None and day != date and YEAR_AND_MONTH.fullmatch(table.sample(date)[0]):
        parts = (date, day)
    taken = {*table.dated, *parts, date} | ({issued} if issued is not None else set())
    free = [column for column in range(table.grid.width) if column not in taken]
    across = [c for c in free if hour_label(table.names[c])]
    across = across if len(across) >= 23 else []
    labels = [column for column in free if column not in across and _holds_labels(table, column)]
    rows = table.body
    if labels and not parts and 1 < len(rows) == len(table.grid.distinct(date, rows, len(rows))):
        # With one row per date, a column called H holds a water level rather than hours.
        labels = [column for column in labels if time_of_day(table.sample(column)[0])]
    minutes = table.find("minute", "minutes", "minuto")
    label = within = None
    if not across and (parts or not _has_times(table.sample(date))):
        label, within = _choose_label(table, labels or _counters(table, date, free))
        within = minutes if within is None else within
    named = [date] if label is None else [label, date]
    headers = [f"{table.names[column]} {table.details[column]}" for column in named]
    # AEMO's settlement date is the end of a step. Elsewhere it is a plain date, beside a period.
    ends = _is_end(headers[0]) or (label is None and table.keys[date] == "settlementdate")
    return Axis(
        date,
        parts,
        label,
        within,
        across,
        used=frozenset({*taken, *labels, *across} | {c for c in (label, minutes) if c is not None}),
        zone=_zone(table, headers, request),
        marks_end=ends and not any(" - " in c or is_range(c) for c in table.sample(named[0])),
        issued=issued,
    )


def _issue_column(table: Table, wanted: str | None) -> int | None:
    if wanted is None:
        return None
    found = [column for column, key in enumerate(table.keys) if key == squeezed(wanted)]
    found = found or [c for c in table.dated if set(words(wanted)) <= set(words(table.names[c]))]
    if len(found) != 1:
        choices = listing(table.names[column] for column in table.dated)
        raise DataError(f"`issued` {wanted!r} does not name one column. Set it to one of {choices}.")
    return found[0]


def _zone(table: Table, headers: list[str], request: Request) -> str | None:
    """The zone that the table states. By CET markets mean local time, and gauges mean standard time."""
    line = _zone_line(table.title)
    texts = [*headers, _zone_cells(table), line]
    exact = request.quantity in WATER or mentions(line, "zeitbezug")
    return next(filter(None, (stated_zone(text, standard_time=exact) for text in texts)), None)


def _zone_cells(table: Table) -> str:
    """What a column of time zones says, if it names one zone throughout."""
    column = table.find(*_ZONE_NAMES)
    cells = [] if column is None else [cell for cell in table.grid.distinct(column, table.body) if cell]
    return " ".join(cells) if len(set(map(stated_zone, cells))) == 1 else ""


def _zone_line(title: str) -> str:
    """The line of a title that is about the rows' times, unlike one that says when the file was made."""
    about = r"time ?zone|zeitzone|zeitbezug|time reference|tidss?one|fuseau|fuso|"
    about += r"\btimes\b|time in|zeit(en|angaben)? in|\d - \d.*:\d\d \(\w"
    found = re.search(rf"(?im)^.*({about}).*$", title)
    return found[0] if found else ""


def _is_end(name: str) -> bool:
    return mentions(name, _END_WORDS) and not mentions(name, _START_WORDS)


def _has_times(cells: list[str]) -> bool:
    """Whether a column of dates has times of its own, other than midnight."""
    stamps = parse_stamps(np.array(cells, dtype=object), np.arange(len(cells)), "", order="dmy")
    return bool((stamps.clock > 0).any())


def _date_column(table: Table, wanted: str | None, issued: int | None) -> int:
    names = {column: table.names[column] or f"column {column + 1}" for column in range(table.grid.width)}
    if wanted is not None:
        found = [column for column, name in names.items() if squeezed(name) == squeezed(wanted)]
        found = found or [column for column in table.dated if squeezed(wanted) in table.keys[column]]
        if len(found) != 1:
            choices = listing(names[column] for column in table.dated)
            raise DataError(f"`time_column` {wanted!r} does not name one column. Set it to one of {choices}.")
        return found[0]
    columns = [column for column in table.dated if column != issued]
    if not columns:
        raise DataError(
            "has no column of times beside that of `issued`. Check that key, or set `time_column`."
        )
    variety = {column: len(set(table.sample(column))) for column in columns}
    preferences = [
        lambda column: (
            variety[column] > 1 or 2 * len(table.sample(column)) > len(table.grid.head) - table.first
        ),
        lambda column: not mentions(names[column], _OTHER_DATE_WORDS),
        lambda column: not _is_end(names[column]),
        lambda column: variety[column] >= 0.8 * max(variety[other] for other in columns),
        lambda column: bool(re.search(_ZONED, "".join(table.sample(column)[:1]))),
        lambda column: stated_zone(names[column]) == "UTC",
        lambda column: mentions(names[column], f"{_START_WORDS} delivery mtu"),
        # Beside its steps, a gauge may give the moment at which it saw each step's highest value.
        lambda column: not mentions(names[column], "auftretens occurrence obs"),
    ]
    for preferred in preferences:
        columns = list(filter(preferred, columns)) or columns
    if any(table.sample(column) != table.sample(columns[0]) for column in columns):
        choices = listing(names[column] for column in columns)
        raise DataError(f"has several columns of times. Set `time_column` to one of {choices}.")
    return columns[0]


def _consistent(table: Table, date: int, request: Request) -> int:
    """The column of times or, if that repeats an hour, another of the same instants that does not."""
    zoned = [column for column in table.dated if re.search(_ZONED, "".join(table.sample(column)[:1]))]
    if date not in zoned or len(zoned) < 2:
        return date

    def instants(column: int) -> Floats:
        stamps = parse_stamps(table.grid.cells(column, table.body), table.body, "", order="dmy")
        return stamps.wall - stamps.offset

    own = instants(date)
    for other in zoned:
        theirs = own if other == date else instants(other)
        # Only an hour's error in the night of a clock change counts, and not another kind of time.
        differences = np.nan_to_num(theirs - own)
        alike = np.isin(differences, (0, HOUR, -HOUR)).all() and (differences != 0).mean() < 0.5
        if alike and len(np.unique(theirs)) > len(np.unique(own)):
            request.notes.append(
                f"column {table.names[date]!r} repeats an hour, so the times are from {table.names[other]!r}"
            )
            return other
    return date


def _holds_labels(table: Table, column: int) -> bool:
    cells, name = table.sample(column)[:50], table.names[column]
    if mostly([time_of_day(cell) is not None for cell in cells]):
        return True
    named = mentions(name, f"{HOUR_WORDS} {PERIOD_WORDS}")
    only_that = set(words(name)) <= {*_LABEL_WORDS.split(), *_FILLER_WORDS.split()}
    return named and only_that and mostly([hour_number(cell) is not None for cell in cells])


def _counters(table: Table, date: int, free: list[int]) -> list[int]:
    """Columns that count through each date's rows, whatever their name."""
    dates = table.sample(date)
    if len(dates) < 23 or len(set(dates)) * 10 > len(dates):
        return []
    found = []
    for column in free:
        numbers = [hour_number(cell) for cell in table.sample(column)]
        known = np.array([number for number in numbers if number is not None])
        if len(known) >= len(dates) - 2 and known.max() <= 100 and (np.abs(np.diff(known)) == 1).mean() > 0.9:
            found.append(column)
    return found[:1]


def _choose_label(table: Table, columns: list[int]) -> tuple[int | None, int | None]:
    """The column for the time of day, and the one for the quarter within the hour, if there is one."""
    columns = [column for column in columns if not _is_end(table.names[column])] or columns
    if not columns:
        return None, None
    variety = {column: set(table.sample(column)) for column in columns}
    label = max(columns, key=lambda column: (len(variety[column]), ":" in "".join(variety[column])))
    quarters = [column for column in columns if column != label and variety[column] == {"1", "2", "3", "4"}]
    return label, quarters[0] if quarters and len(variety[label]) <= 25 else None


def read_dates(table: Table, axis: Axis, request: Request, usual_order: str | None) -> tuple[Ints, Stamps]:
    """The rows that hold data, and their dates. Totals and remarks are left out, with a note."""
    grid, rows = table.grid, table.body
    texts = grid.cells(axis.date, rows)
    if axis.parts:
        columns = [grid.cells(column, rows) for column in axis.parts]
        if table.keys[axis.date] not in YEAR_NAMES:
            columns[0] = np.array([YEAR_AND_MONTH.sub(r"\1-\2", cell) for cell in columns[0]], dtype=object)
        cells = zip(*columns, strict=True)
        first_day = "-1" if len(columns) == 2 and table.keys[axis.date] in YEAR_NAMES else ""
        texts = np.array(["-".join(fields) + first_day for fields in cells], dtype=object)
    if axis.label is not None:
        texts = _unmerged(texts, grid.cells(axis.label, rows))
    order = request.source.date_order
    dates = parse_stamps(texts, grid.lines[rows], grid.noun, order=order, usual_order=usual_order)
    readable = dates.readable
    if axis.label is not None:
        labels = grid.distinct(axis.label, rows)
        summaries = [label for label in labels if mentions(label, _SUMMARY_WORDS)]
        readable = readable & ~np.isin(grid.cells(axis.label, rows), summaries)
    last = rows[readable].max(initial=-1)
    skipped = rows[~readable]
    for row, text in zip(skipped, texts[~readable], strict=True):
        if not _is_aside(table, grid.rows(np.array([row]))[0], below=row > last):
            fix = " or check `date_order`" if order else ""
            raise DataError(f"{grid.place(row)}: {text[:60]!r} is not a date or a time. Correct it{fix}.")
    if last < 0:
        raise DataError("has no rows of data. Export it again, with the dates that you need.")
    request.notes.extend(table.notes)
    if len(skipped):
        request.notes.append(
            f"left out {len(skipped)} row(s) of totals, headers or remarks, "
            f"the first at {grid.place(skipped[0])}"
        )
    return rows[readable], dates.take(readable)


def _unmerged(dates: Texts, labels: Texts) -> Texts:
    """The dates, with one that stands only beside its day's first hour repeated for the hours below."""
    empty = dates == ""
    if empty.mean() < 0.5:
        return dates
    above = np.maximum.accumulate(np.where(empty, 0, np.arange(len(dates))))
    return np.where(labels != "", dates[above], dates)


def _is_aside(table: Table, cells: list[str], *, below: bool) -> bool:
    filled = [cell for cell in cells if cell]
    if [squeezed(cell) for cell in cells] == table.keys or cells == table.details:
        return True
    if any(map(is_number, filled)):
        return any(mentions(cell, _SUMMARY_WORDS) for cell in filled[:2])
    return not filled[0][0].isdigit() and (below or len(filled) == 1 or mentions(filled[0], _SUMMARY_WORDS))


def add_labels(table: Table, axis: Axis, rows: Ints, dates: Stamps, request: Request) -> Stamps:
    """Complete `dates` with the table's columns of hours, periods or clock times, and of each row's zone."""
    stamps = _with_labels(table, axis, rows, dates, request)
    column = table.find(*_ZONE_NAMES)
    if column is None or stamps.step.any():
        return stamps
    zones = table.grid.distinct(column, rows)
    # CET throughout may be local time, with its summer time.
    if not set(zones) <= set(ROW_OFFSETS) or (len(zones) == 1 and axis.zone):
        return stamps
    offsets = pd.Series(table.grid.cells(column, rows)).map(ROW_OFFSETS).to_numpy(dtype=float) * HOUR
    return replace(stamps, offset=np.where(np.isnan(stamps.offset), offsets, stamps.offset))


def _with_labels(table: Table, axis: Axis, rows: Ints, dates: Stamps, request: Request) -> Stamps:
    if axis.label is None:
        return dates
    name = table.names[axis.label]
    hours = request.source.hours or ("1-24" if axis.marks_end else None)
    labels = table.grid.cells(axis.label, rows)
    stamps = with_times_of_day(dates, labels, hours, periods=mentions(name, PERIOD_WORDS))
    if mentions(name, "quarter qh viertelstunde") and (stamps.step == HOUR).all():
        stamps = replace(stamps, clock=stamps.clock // 4, step=stamps.step // 4)
    if axis.within is None:
        return stamps
    within = pd.to_numeric(pd.Series(table.grid.cells(axis.within, rows)), errors="coerce")
    quarters = not table.keys[axis.within].startswith("minut")
    valid = within.isin(range(1, 5) if quarters else range(60)).to_numpy()
    if not valid.all():
        raise DataError(
            f"{stamps.place(int(valid.argmin()))}: correct the cell under {table.names[axis.within]!r}."
        )
    seconds = ((within - 1) * 15 if quarters else within).to_numpy(dtype=np.int64) * MINUTE
    step = np.gcd.reduce(seconds, initial=HOUR)
    return replace(stamps, clock=stamps.clock + seconds, step=np.where(stamps.step > 0, step, 0))
