"""Dates and clock times as files write them, before any time zone is applied."""

import re
import string
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from hydro_forecast.errors import DataError
from hydro_forecast.readers.names import plain
from hydro_forecast.readers.points import DAY, HOUR, MINUTE, Floats, Ints, Mask, Rows, Texts
from hydro_forecast.readers.values.timezones import abbreviated_zone

NO_DAY = -(10**9)
_EPOCH = date(1970, 1, 1).toordinal()
_EXCEL_EPOCH_DAYS = 25_569
_MONTH_STARTS = (
    *("jan gen ene", "feb fev", "mar mrz", "apr avr abr", "may mai mag maj", "jun giu juin"),
    *("jul lug juil", "aug ago aou", "sep set", "oct okt ott out", "nov", "dec dez dic des"),
)
_MONTHS = {start: number for number, starts in enumerate(_MONTH_STARTS, 1) for start in starts.split()}
_NAME = r"[^\W\d_]{3,10}\.?"
_ISO_DAY = re.compile(r"([0-9]{4})-([0-9]{2})-([0-9]{2})")
_DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.] ?\d\d?[-/.] ?(?:\d{4}|\d\d)\.?"
    rf"|\d\d?\.?[-/ ]?{_NAME}[-/ ]?(?:\d{{4}}|\d\d)|{_NAME} \d\d?,? \d{{4}}"
    r"|(?:19|20)\d{6}(?=[T /_]\d)|(?:19|20)\d\d-\d\d$"
)
_WEEKDAY = re.compile(r"[^\W\d_]{2,10}\.?,? ")
_CLOCK = re.compile(
    r"(?:t|/|[ ,_]*)(?:(?P<h>\d\d?)(?:[:.h]?(?P<m>\d\d)(?:[:.]?(?P<s>\d\d(?:[.,]\d+)?))?)?"
    r" ?(?P<half>[ap]m|uhr|h)?)? ?(?:(?:utc|gmt)?(?P<sign>[+-])(?P<oh>\d\d?)(?::?(?P<om>\d\d))?)?"
    r" ?(?:[(\[]?(?P<name>[a-z_/]+)[)\]]?)?"
)
_SUMMER = {"cest", "mesz", "eest", "oesz", "west", "wesz", "bst"}


class Clock(NamedTuple):
    """A time of day. `summer` is 1 or 0 where an abbreviation such as CEST or CET follows it, else -1."""

    seconds: int
    offset: float = np.nan
    summer: int = -1
    zone: str | None = None


@dataclass(frozen=True)
class Stamps(Rows):
    """Each row's time as written: days since 1970, seconds after midnight, and the offset from UTC or NaN.

    Numbered hours or periods have a `step`; their `clock` is then the number of steps before them times
    that step, which is the clock's time only on a day without a clock change.
    """

    day: Ints
    clock: Ints
    offset: Floats
    summer: Ints
    step: Ints
    lines: Ints
    noun: str = "line"
    zone: str | None = None
    issued: Ints | None = None

    @property
    def issue(self) -> Ints:
        """What tells apart the forecasts for one time; the same for all rows of any other series."""
        return np.zeros_like(self.day) if self.issued is None else self.issued

    @property
    def wall(self) -> Ints:
        return self.day * DAY + self.clock

    @property
    def readable(self) -> Mask:
        return np.asarray(self.day != NO_DAY)

    def place(self, row: int) -> str:
        return f"{self.noun} {self.lines[row]}"


def numbered_stamps(day: Ints, position: Ints, step: Ints, lines: Ints, noun: str) -> Stamps:
    """Stamps for the steps at `position` (from 0) within each `day`."""
    return Stamps(day, position * step, np.full(len(day), np.nan), np.full(len(day), -1), step, lines, noun)


def day_number(year: int, month: int, day: int) -> int:
    """Days since 1970, or `NO_DAY` for what is no date between 1800 and 2200."""
    try:
        return date(year, month, day).toordinal() - _EPOCH if 1800 <= year <= 2200 else NO_DAY
    except (ValueError, OverflowError):
        return NO_DAY


@lru_cache(maxsize=4_096)
def parse_clock(text: str) -> Clock | None:
    """Read `13:15`, `1:15 PM`, `T13:15:00+01:00`, `02:00 (CEST)` and the like. No text is midnight."""
    found = _CLOCK.fullmatch(" ".join(plain(text).split()))
    if not found:
        return None
    hour, minute, second = int(found["h"] or 0), int(found["m"] or 0), (found["s"] or "0").replace(",", ".")
    if found["half"] in ("am", "pm"):
        hour = hour % 12 + (12 if found["half"] == "pm" else 0)
    seconds = hour * HOUR + minute * MINUTE + round(float(second))
    if min(seconds % MINUTE, -seconds % MINUTE) <= 1:  # A spreadsheet may write 00:59:59.999.
        seconds = round(seconds / MINUTE) * MINUTE
    if minute > 59 or seconds > DAY:
        return None
    if found["sign"]:
        offset = int(found["oh"]) * HOUR + int(found["om"] or 0) * MINUTE
        return Clock(seconds, offset if found["sign"] == "+" else -offset)
    name = found["name"]
    if name is None or name in ("z", "utc", "gmt"):
        return Clock(seconds, 0 if name else np.nan)
    zone = abbreviated_zone(name)
    return Clock(seconds, np.nan, int(name in _SUMMER), zone) if zone else None


def _split(text: str) -> tuple[str, str]:
    """A cell's date and the rest; of a range, its start."""
    if not text.isascii():
        text = " ".join(plain(text).replace("–", "-").split())
    start, _, end = text.partition(" - ")
    found = _DATE.match(start)
    if not found and (weekday := _WEEKDAY.match(start)):
        found = _DATE.match(start, weekday.end())
    if not found:
        return "", ""
    rest = start[found.end() :]
    return found[0], rest if rest or _DATE.match(end) else end


def _day(text: str, order: str) -> int:
    if iso := _ISO_DAY.fullmatch(text):  # Most dates are ISO, and a file may have very many.
        return day_number(*map(int, iso.groups()))
    fields = re.findall(r"\d+|[^\W\d_]+", plain(text))
    if len(fields) == 1:
        fields = [text[:4], text[4:6], text[6:]]
    elif len(fields) == 2:
        fields.append("1")
    elif not fields:
        return NO_DAY
    if names := [field for field in fields if field.isalpha()]:
        day, year = (field for field in fields if field.isdigit())
        month = str(_MONTHS.get(names[0][:4]) or _MONTHS.get(names[0][:3], 0))
    else:
        order = "ymd" if len(fields[0]) == 4 else order
        year, month, day = (fields[order.index(letter)] for letter in "ymd")
    century = 0 if len(year) > 2 else 2000 if int(year) < 60 else 1900
    return day_number(int(year) + century, int(month), int(day))


@lru_cache(maxsize=4_096)
def is_date(text: str) -> bool:
    """Whether a cell is a date or a timestamp, in some order of day and month."""
    day, rest = _split(text[:100])
    if not day or parse_clock(rest) is None:
        return False
    return any(_day(day, order) != NO_DAY for order in ("dmy", "mdy", "ymd"))


def dates_in(text: str) -> list[str]:
    """The whole dates that stand among the words of a title."""
    found = re.findall(rf"(?<![\d.])(?:{_DATE.pattern}|(?:19|20)\d{{6}})(?!\d)", text[:1_000])
    days = (date_from_number(day.rstrip(".")) for day in found)
    return [day for day in days if len(day) > 7 and is_date(day)]


def _days(texts: Sequence[str], order: str | None, usual: str | None) -> Ints:
    """Each date's number, in the one order of day and month that fits them all."""
    open_ = [text for text in texts if re.match(r"\d\d?[-/.] ?\d\d?[-/.]", text)]
    if open_ and not order:
        iso = [text for text in texts if re.match(r"\d{4}-\d\d-", text)]
        if iso and all(int(text[8:]) <= 12 for text in iso):
            raise DataError(
                f"mixes dates such as {iso[0]} and {open_[0]}, as when a spreadsheet has swapped day and "
                "month wherever it could. Export it again, or set `date_order` if both are right."
            )
        order = _date_order(open_, usual or ("dmy" if "." in open_[0] else None))
    return np.array([_day(text, order or "dmy") for text in texts], dtype=np.int64)


def _date_order(texts: Sequence[str], usual: str | None) -> str:
    if usual and all(_day(text, usual) != NO_DAY and re.search(r"\d{4}", text) for text in texts):
        return usual
    readings = {order: np.array([_day(text, order) for text in texts]) for order in ("dmy", "mdy", "ymd")}
    failures = {order: int((days == NO_DAY).sum()) for order, days in readings.items()}
    orders = [order for order in readings if failures[order] == min(failures.values())]
    if "ymd" in orders[1:]:  # With two-digit years, the wrong reading spreads a month over decades.
        spans = {order: np.ptp(readings[order]) for order in orders}
        year_first = spans.pop("ymd")
        if year_first < min(spans.values()):
            return "ymd"
        orders = orders[:-1] if year_first > min(spans.values()) else orders
    if usual in orders:
        return usual
    differing = np.flatnonzero(readings[orders[0]] != readings[orders[-1]])
    if len(differing) and not min(failures.values()):
        raise DataError(
            f"the date {texts[differing[0]]} can be read with the day or the month first, and no other date "
            'settles it. Set `date_order` to "dmy" or "mdy".'
        )
    return orders[0]


def date_from_number(text: str) -> str:
    """A date kept as a number (20240131, 202401310100, a spreadsheet's serial, Unix time) as text."""
    if compact := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)(\d\d|\d{4}|\d{6})?", text):
        return f"{compact[1]}-{compact[2]}-{compact[3]} {compact[4] or ''}".strip()
    if re.fullmatch(r"[1-7]\d{4}(?:[.,]\d+(?:e0)?)?", text):
        minutes = round((float(text.replace(",", ".")) - _EXCEL_EPOCH_DAYS) * DAY / MINUTE)
        return str(np.datetime64(minutes, "m"))
    if re.fullmatch(r"1\d{9}(?:000)?", text):
        return f"{np.datetime64(int(text[:10]), 's')}Z"
    return text


def is_date_number(text: str) -> bool:
    """Whether a number could stand for a date, if its column's name says that it does."""
    return text[:1].isdigit() and is_date(date_from_number(text))


def _split_in_bulk(texts: Texts, dates: dict[str, int], rests: dict[str, int]) -> tuple[Ints, Ints]:
    """Cut timestamps before the hour at their first colon, so that each date and time is looked at once.

    Numbers the parts in `dates` and `rests`, and returns each row's two numbers; -1 for another shape.
    """
    starts = pc.list_element(pc.split_pattern(pa.array(texts, pa.string()), " - ", max_splits=1), 0)
    heads = pc.ascii_rtrim(pc.list_element(pc.split_pattern(starts, ":", max_splits=1), 0), string.digits)
    timed = pc.match_substring(starts, ":").to_numpy(zero_copy_only=False)
    encoded = heads.dictionary_encode()
    codes = []
    for head in encoded.dictionary.to_pylist():
        day, rest = _split(f"{head}00:00") if timed.any() else ("", "")
        codes.append(dates.setdefault(day, len(dates)) if day and rest.lstrip(" T,") == "00:00" else -1)
    date_codes = np.where(timed, np.array(codes, dtype=np.int64)[encoded.indices.to_numpy()], -1)
    rest_codes = np.full(len(texts), -1)
    widths = pc.utf8_length(heads).to_numpy()
    for width in np.unique(widths[date_codes >= 0]).tolist():
        rows = (widths == width) & (date_codes >= 0)
        tails = pc.utf8_slice_codeunits(starts.filter(rows), width).dictionary_encode()
        texts = tails.dictionary.to_pylist()
        codes = [rests.setdefault(_split(f"2000-01-01 {text}")[1], len(rests)) for text in texts]
        rest_codes[rows] = np.array(codes)[tails.indices.to_numpy()]
    return date_codes, rest_codes


def parse_stamps(
    texts: Texts, lines: Ints, noun: str, *, order: str | None = None, usual_order: str | None = None
) -> Stamps:
    """The stamps of a column of dates or timestamps. What is neither is not `readable`.

    `usual_order` is the layout's order of day and month, and yields to dates that contradict it.
    """
    if any(not is_date(text) and is_date_number(text) for text in texts[:20]):
        texts = np.array([date_from_number(text) for text in texts], dtype=object)
    dates: dict[str, int] = {}
    rests: dict[str, int] = {}
    date_codes, rest_codes = _split_in_bulk(texts, dates, rests)
    for row in np.flatnonzero(date_codes < 0):
        day, rest = _split(texts[row])
        date_codes[row] = dates.setdefault(day, len(dates))
        rest_codes[row] = rests.setdefault(rest, len(rests))
    days = _days(list(dates), order, usual_order)[date_codes]
    return with_clocks(days, [parse_clock(rest) for rest in rests], rest_codes, lines, noun)


def with_clocks(days: Ints, clocks: Sequence[Clock | None], codes: Ints, lines: Ints, noun: str) -> Stamps:
    """Stamps from each row's day and the index of its time of day in `clocks`."""
    known = [clock or Clock(-1) for clock in clocks]
    seconds = np.array([clock.seconds for clock in known], dtype=np.int64)
    offsets = np.array([clock.offset for clock in known], dtype=np.float64)
    behind = offsets < 0
    lengths = pd.unique((-offsets[behind] - seconds[behind]) % DAY)
    if len(set(offsets[behind])) > 2 and np.isin(lengths, [900, 1_800, HOUR]).mean() >= 0.5:
        offsets[offsets <= 0] = np.nan  # 13:00-14:00 is a range, and not 14 hours behind UTC
    unreadable = (seconds < 0) | (np.abs(offsets) > 14 * HOUR)
    return Stamps(
        day=np.where(unreadable[codes], NO_DAY, days),
        clock=seconds[codes],
        offset=offsets[codes],
        summer=np.array([clock.summer for clock in known], dtype=np.int64)[codes],
        step=np.zeros(len(days), dtype=np.int64),
        lines=lines,
        noun=noun,
        zone=next((clock.zone for clock in known if clock.zone), None),
    )
