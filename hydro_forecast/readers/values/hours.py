"""Times of day that stand apart from the date: clock times, ranges, and numbered hours or periods."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from hydro_forecast.errors import DataError
from hydro_forecast.readers.names import plain
from hydro_forecast.readers.points import HOUR, Ints, Mask, Texts
from hydro_forecast.readers.values.stamps import Clock, Stamps, numbered_stamps, parse_clock, with_clocks

HOUR_WORDS = "hour hours hr h hh he ora ore stunde std hora heure time uur timme tunti godzina uhrzeit zeit"
PERIOD_WORDS = (
    "period periodo periode interval intervall slot quarter qh viertelstunde position mtu ptu isp sp"
)
_PREFIX = "|".join(f"{HOUR_WORDS} {PERIOD_WORDS} p q".split())
_NUMBER = re.compile(rf"(?:(?:{_PREFIX})[ ._]*)?(\d{{1,3}})(?:[.,]0+)?(?: ?h)? ?([ab])?")
_RANGE = re.compile(r"h? ?(\d\d?(?:[:.]\d\d){0,2}) ?[ab]? ?[-–] ?\d\d?(?:[:.]\d\d){0,2} ?[abh]?")


def hour_number(text: str) -> int | None:
    """The number in `3`, `H03`, `Hour 3B` and the like."""
    found = _NUMBER.fullmatch(plain(text))
    return int(found[1]) if found else None


def time_of_day(text: str) -> Clock | None:
    """The start of `13:15`, `13:15 - 13:30` or `13 - 14`."""
    text = plain(text)
    if found := _RANGE.fullmatch(text):
        return parse_clock(found[1])
    text = re.sub(r"^(?:1899-12-3[01]|1900-01-0[01])[t ]", "", text)  # A spreadsheet's time may have no date.
    text = re.sub(r"^(\d\d?)[ab]:", r"\1:", text)  # 2A:00 and 2B:00 are the hour that occurs twice.
    return parse_clock(text) if re.match(r"\d\d?[:h]\d\d|\d\d? ?[ap]m", text) else None


def hour_label(name: str) -> str | None:
    """The hour or time that heads a column such as `7`, `Hour 7 [EUR/MWh]`, `price_h7` or `07:00`."""
    label = re.sub(r"(?i)^.*[ _](?=h(our)?[ _]?\d)| ?[(\[].*", "", name)
    return label if hour_number(label) is not None or time_of_day(label) else None


def is_range(text: str) -> bool:
    return bool(_RANGE.fullmatch(plain(text)))


def closing_midnights(dates: Stamps, clock: Ints, hours: str | None) -> Mask:
    """The rows of 00:00 that follow their own date's last hour, and that `hours` says stand for 24:00."""
    after_a_late_hour = (clock[1:-1] >= 22 * HOUR) & (clock[:-2] < clock[1:-1])
    late = np.concatenate([[False, False], after_a_late_hour])[: len(clock)]
    closing: Mask = (clock == 0) & late & (dates.day == np.roll(dates.day, 2))
    closing &= dates.issue == np.roll(dates.issue, 2)
    if 2 * closing.sum() <= (clock == 0).sum() or hours == "0-23":
        return np.zeros_like(closing)
    if hours is None:
        raise DataError(
            f"{dates.place(int(closing.argmax()))}: midnight comes last in its date. Set `hours` to "
            '"1-24" if it ends that date\'s last step, or to "0-23" if it starts the first.'
        )
    return closing


def with_times_of_day(dates: Stamps, labels: Texts, hours: str | None, *, periods: bool = False) -> Stamps:
    """Add each row's label to its date. `periods` says that numbers need not count whole hours."""
    codes, texts = pd.factorize(labels)
    numbers = [hour_number(text) for text in texts]
    clocks = [time_of_day(text) for text in texts]
    numbered = numbers.count(None) < clocks.count(None)
    parsed: list[int | None] | list[Clock | None] = numbers if numbered else clocks
    for code, label in enumerate(parsed):
        if label is None:
            place = dates.place(int(np.argmax(codes == code)))
            raise DataError(f"{place}: {texts[code]!r} is not an hour or a time of day. Correct it.")
    if not numbered:
        stamps = with_clocks(dates.day, clocks, codes, dates.lines, dates.noun)
        return replace(stamps, zone=stamps.zone or dates.zone)
    number = np.array(numbers, dtype=np.int64)[codes]
    if number.max() == 23:
        number = np.where(closing_midnights(dates, number * HOUR, hours), 24, number)
    position = number - _first_number(number, hours, periods)
    if position.min() < 0:
        raise DataError(
            f'{dates.place(int(position.argmin()))} has hour 0, but `hours` is "1-24". Check that key.'
        )
    return numbered_stamps(dates.day, position, steps_by_count(dates, position), dates.lines, dates.noun)


def _first_number(numbers: Ints, hours: str | None, periods: bool) -> int:
    if hours:
        return int(hours[0])
    if numbers.min() == 0:
        return 0
    if numbers.max() in (48, 50, 96, 100) or (numbers == 24).sum() > (numbers > 25).sum():
        return 1
    raise DataError(
        f"its {'periods' if periods else 'hours'} run from {numbers.min()} to {numbers.max()}, so they may "
        'count from 0 or from 1. Set `hours` to "0-23" or "1-24".'
    )


def steps_by_count(dates: Stamps, position: Ints) -> Ints:
    """Each row's step, from the highest position of its day. Markets only ever move to finer steps."""
    counts = pd.Series(position + 1).groupby(dates.day).max().cummax()
    whole = counts.between(23, 25) | counts.between(46, 50) | counts.between(92, 100)
    if counts.max() <= 25:
        return np.full(len(position), HOUR)
    if not whole.iloc[-1]:
        row = int(position.argmax())
        raise DataError(
            f"{dates.place(row)}: a day with {position[row] + 1} periods has no step of 60, 30 or 15 "
            "minutes. Correct the number, or add the rest of the day."
        )
    steps = (HOUR / (counts / 24).round()).where(whole).bfill()
    return steps.reindex(dates.day).to_numpy(dtype=np.int64)
