"""Turn times as written into UTC: which zone, which day, and what happens at a clock change."""

from dataclasses import replace
from datetime import datetime, timedelta, tzinfo

import numpy as np
import pandas as pd

from hydro_forecast.errors import DataError
from hydro_forecast.readers.points import DAY, HOUR, MINUTE, Floats, Ints, Mask, Points, Request, time_label
from hydro_forecast.readers.values.hours import closing_midnights
from hydro_forecast.readers.values.stamps import Stamps
from hydro_forecast.readers.values.steps import infer_steps
from hydro_forecast.readers.values.timezones import CENTRAL_EUROPE, find_timezone

_EUROPE = (CENTRAL_EUROPE, "Europe/Athens", "Europe/Lisbon")


def to_points(
    stamps: Stamps,
    values: Floats,
    request: Request,
    *,
    zone: str | None = None,
    marks_end: bool = False,
    elapsed: bool = False,
) -> Points:
    """Place each value in time.

    `zone` is the one that the header or the layout states. `marks_end` says that the header calls the times
    ends of steps, and `elapsed` that numbered periods count from midnight whatever the clock does.
    """
    zone = stamps.zone or zone
    if _is_timed_reading(stamps, zone, request):
        return _readings(stamps, values, zone, request)
    if _is_daily(stamps):
        days = _market_days(stamps, zone, request)
        no_step = np.zeros_like(days)
        return Points(days * DAY, values, no_step, stamps.lines, True, stamps.noun, (), stamps.issued)
    if not stamps.step.any():
        hours = request.source.hours or ("1-24" if marks_end else None)
        closing = closing_midnights(stamps, stamps.clock, hours)
        stamps = replace(stamps, clock=np.where(closing, DAY, stamps.clock))
    filled = ~np.isnan(values)
    shift = _end_shift(stamps, marks_end, request)
    clock = find_timezone("UTC")
    if np.isnan(stamps.offset).any():
        clock = _choose_zone(stamps, filled, shift, zone, request)
    if shift.any() and _misfits(stamps.wall - shift, filled, clock) <= _misfits(stamps.wall, filled, clock):
        stamps, shift = replace(stamps, clock=stamps.clock - shift), np.zeros_like(shift)
    starts, real = _localise(stamps, values, clock, elapsed, request)
    points = Points(starts - shift, values, stamps.step, stamps.lines, False, stamps.noun, (), stamps.issued)
    return points.take(real)


def _offset(zone: tzinfo, wall: int, fold: int = 0) -> int:
    moment = (datetime(1970, 1, 1) + timedelta(seconds=int(wall))).replace(fold=fold)
    return int((zone.utcoffset(moment) or timedelta()).total_seconds())


def utc_offsets(zone: tzinfo, wall: Ints) -> tuple[Ints, Ints]:
    """Each clock time's offset before and after any change: falling if it occurs twice, rising if never."""
    days, index = np.unique(wall // DAY, return_inverse=True)
    before = np.array([_offset(zone, day * DAY - 2 * HOUR) for day in days], dtype=np.int64)[index]
    after = np.array([_offset(zone, day * DAY + 26 * HOUR) for day in days], dtype=np.int64)[index]
    for row in np.flatnonzero(before != after):
        before[row], after[row] = _offset(zone, wall[row], 0), _offset(zone, wall[row], 1)
    return before, after


def _midnights(zone: tzinfo, day: Ints) -> tuple[Ints, Ints]:
    """The start of each row's day in UTC, and its length."""
    days, index = np.unique(day, return_inverse=True)
    start, end = (np.array([d * DAY - _offset(zone, d * DAY) for d in ds])[index] for ds in (days, days + 1))
    return start, end - start


def _is_daily(stamps: Stamps) -> bool:
    if stamps.step.any():
        return False
    spacing = np.diff(np.sort(stamps.wall))
    spacing = spacing[spacing > 0]
    if not len(spacing):
        return bool(stamps.clock[0] == 0 and np.isnan(stamps.offset[0]))
    return bool(spacing.min() >= 12 * HOUR and np.median(spacing) >= 23 * HOUR)


def _is_timed_reading(stamps: Stamps, zone: str | None, request: Request) -> bool:
    """Whether these are a lake's readings, mostly hours apart, with a time of day that can be placed."""
    if request.quantity not in ("volume", "level") or request.by_date or stamps.issued is not None:
        return False
    zoned = not np.isnan(stamps.offset).any()
    timed = zoned or (stamps.clock.any() and (zone or request.source.timezone or request.market_timezone))
    spacing = np.diff(np.sort(stamps.wall))
    apart = not stamps.step.any() and (not len(spacing) or (spacing > 3600).mean() >= 0.5)
    return bool(timed and (_is_daily(stamps) or apart))


def _readings(stamps: Stamps, values: Floats, zone: str | None, request: Request) -> Points:
    """Each reading at its own instant. So few rows cannot bear out the market's zone, which is assumed."""
    clock = find_timezone(request.market_timezone or "UTC")
    if zone or request.source.timezone:
        clock = _choose_zone(stamps, ~np.isnan(values), np.zeros_like(stamps.clock), zone, request)
    elif np.isnan(stamps.offset).any():
        request.notes.append(f"its times have no zone, and are read in the market's, {clock}")
    offsets = np.where(np.isnan(stamps.offset), utc_offsets(clock, stamps.wall)[0], stamps.offset)
    starts = stamps.wall - offsets.astype(np.int64)
    return Points(starts, values, stamps.step, stamps.lines, noun=stamps.noun, sparse=True)


def at_midnight(points: Points, request: Request) -> Points:
    """Readings on plain dates at their days' first instants, to join others that have a time."""
    zone = find_timezone(request.market_timezone or request.source.timezone or "UTC")
    return replace(points, starts=_midnights(zone, points.starts // DAY)[0], daily=False, sparse=True)


def _market_days(stamps: Stamps, zone: str | None, request: Request) -> Ints:
    if not stamps.clock.any():
        return stamps.day
    offset = np.nan_to_num(stamps.offset).astype(np.int64) if zone == "UTC" else stamps.offset
    if not np.isnan(offset).any():
        instants = stamps.wall - offset.astype(np.int64)
        days = (instants + DAY // 2) // DAY
        for name in filter(None, (request.source.timezone, request.market_timezone, *_EUROPE)):
            if (_midnights(find_timezone(name), days)[0] == instants).all():
                request.notes.append(f"read one value a day, from midnight in {name}")
                return days
        if not offset.any() and (stamps.clock >= 21 * HOUR).all():
            raise DataError(
                "has one value a day, late in the evening in UTC, which may be that day's or the next one's. "
                "Set `timezone` to the zone in which these times are midnight, or write plain dates."
            )
    request.notes.append("has one value a day, which is read as that of the whole date")
    return stamps.day


def _end_shift(stamps: Stamps, marks_end: bool, request: Request) -> Ints:
    """How far each time lies after its step's start."""
    hours = request.source.hours
    none = np.zeros_like(stamps.clock)
    if stamps.step.any() or hours == "0-23":
        return none
    times, index = np.unique(stamps.wall, return_inverse=True)
    if hours is None and not marks_end and not (stamps.clock == DAY).any():
        if _ends_whole_days(times) or (times[0] % DAY and _ends_whole_days(_market_times(stamps, request))):
            request.notes.append(
                "starts one step after midnight and ends at midnight: if its times mark the ends of "
                'steps, set `hours` = "1-24"'
            )
        return none
    if hours is None and not marks_end and (stamps.clock == 0).any():
        raise DataError(
            f"{stamps.place(int(stamps.clock.argmax()))} has the time 24:00, and other rows have 00:00. "
            'Set `hours` to "0-23" if times mark the starts of steps, or to "1-24" if they mark the ends.'
        )
    request.notes.append("its times mark the ends of steps, and are moved to the starts")
    lines = np.zeros_like(times)
    lines[index] = stamps.lines
    steps = infer_steps(-times[::-1], lines[::-1], stamps.noun)[::-1]
    return np.where(steps > 0, steps, HOUR)[index]


def _ends_whole_days(times: Ints) -> bool:
    return bool(len(times) > 2 and times[-1] % DAY == 0 and times[0] % DAY == times[1] - times[0])


def _market_times(stamps: Stamps, request: Request) -> Ints:
    """The first two and the last of the times that have an offset, on the market's clock."""
    instants = np.unique((stamps.wall - stamps.offset)[~np.isnan(stamps.offset)])
    zone = find_timezone(request.market_timezone or "UTC")
    local = pd.to_datetime(np.delete(instants, slice(2, -1)), unit="s", utc=True).tz_convert(zone)
    return np.array(local.tz_localize(None).as_unit("s").astype(np.int64))


def _misfits(wall: Ints, filled: Mask, zone: tzinfo) -> int:
    """How many values have a clock time that never occurs, or share one that occurs only once."""
    before, after = utc_offsets(zone, wall)
    once = wall[filled & (before == after)]
    return int((filled & (before < after)).sum()) + int((np.diff(np.sort(once)) == 0).sum())


def _shows_changes(stamps: Stamps, filled: Mask, shift: Ints, zone: tzinfo) -> bool:
    """Whether the rows skip or repeat just the hour that `zone` does, and never fill a skipped one."""
    stamps, shift = stamps.take(filled), shift[filled]
    if stamps.step.any():
        length = _midnights(zone, stamps.day)[1]
        for day in np.unique(stamps.day[length != DAY]):
            rows = stamps.day == day
            if stamps.step[rows].sum() == length[rows][0]:
                return True
        return False
    wall = stamps.wall - shift
    before, after = utc_offsets(zone, wall)
    if (before < after).any():
        return False
    twice = np.column_stack([wall, stamps.issue])[before > after]
    times = np.sort(wall)
    jumps = np.flatnonzero((np.diff(times) > HOUR) & (np.diff(times) <= 2 * HOUR))
    skipped = (_offset(zone, times[row + 1]) - _offset(zone, times[row]) for row in jumps)
    return len(twice) > len(np.unique(twice, axis=0)) or any(change == HOUR for change in skipped)


def _shows_any_changes(stamps: Stamps, filled: Mask, shift: Ints) -> bool:
    return any(_shows_changes(stamps, filled, shift, find_timezone(name)) for name in _EUROPE)


def _choose_zone(stamps: Stamps, filled: Mask, shift: Ints, stated: str | None, request: Request) -> tzinfo:
    given, market = request.source.timezone, request.market_timezone
    fixed = bool(stated and find_timezone(stated).utcoffset(None))
    if stated and given:
        own, other = find_timezone(stated), find_timezone(given)
        # Headers say CET for winter time all year, and UTC+1 for local time: there `timezone` decides.
        samples = stamps.wall[[0, len(filled) // 2, -1]]
        differ = any(_offset(own, wall) != _offset(other, wall) for wall in samples)
        if fixed or (stated != "UTC" and other.utcoffset(None)):
            if differ:
                request.notes.append(
                    f"says that its times are in {stated}, but `timezone` = {given!r} is applied"
                )
            return other
        if differ:
            request.notes.append(f"its times are in {stated}, so `timezone` = {given!r} is not applied")
    if fixed and _shows_any_changes(stamps, filled, shift):
        raise DataError(f"its header says {stated}, but its times follow summer time. Set `timezone`.")
    if name := stated or given:
        return find_timezone(name)
    if market:
        zone = find_timezone(market)
        if market.upper() in ("UTC", "ETC/UTC"):
            proven = not _shows_any_changes(stamps, filled, shift)
        else:
            proven = _shows_changes(stamps, filled, shift, zone)
        if proven:
            request.notes.append(
                f"its times have no zone, and are read in the market's, {market}, which they fit"
            )
            return zone
    example = market if market and market.upper() != "UTC" else "Europe/Rome"
    raise DataError(
        f"{stamps.place(int(np.isnan(stamps.offset).argmax()))}: the time has no zone. Set `timezone` to "
        f'"{example}" or the like for local time, to "UTC", or to "UTC+1" for winter time all year.'
    )


def _localise(
    stamps: Stamps, values: Floats, zone: tzinfo, elapsed: bool, request: Request
) -> tuple[Ints, Mask]:
    """Each row's start in UTC, and whether it is a real step rather than an empty stand-in."""
    wall, filled, naive = stamps.wall, ~np.isnan(values), np.isnan(stamps.offset)
    before, after = utc_offsets(zone, wall)
    starts = wall - np.where(naive, before, np.nan_to_num(stamps.offset).astype(np.int64))
    unreal, twice = naive & (before < after), naive & (before > after)
    if stamps.step.any() and naive.any():
        midnight, length = _midnights(zone, stamps.day)
        numbering = "elapsed" if elapsed else request.source.numbering
        # A day counts elapsed steps if it uses the number of the skipped hour, or runs past 24 hours.
        telling = filled & (unreal | ((length > DAY) & (stamps.clock >= DAY)))
        counted = np.isin(stamps.day, stamps.day[telling]) | (length == DAY) | (numbering == "elapsed")
        # A short day that is numbered 1, 2, 4 ... 24 skips an hour.
        skips = (filled & ~counted & (length < DAY) & (stamps.clock >= length)).any()
        if numbering is None and not skips:
            _check_numbering(stamps, filled & ~counted & (length > DAY), twice)
        starts = np.where(counted, midnight + stamps.clock, starts)
        unreal = np.where(counted, stamps.clock >= length, unreal | (stamps.clock >= DAY))
        twice &= ~counted
    if (unreal & filled).any():
        row = int((unreal & filled).argmax())
        day = time_label(stamps.day[row] * DAY, daily=True)
        raise DataError(
            f"{stamps.place(row)} has a value for an hour that {day} does not have in {zone}. Check "
            '`timezone` ("UTC+1" is winter time all year) and `hours`, or empty the cell.'
        )
    late = twice & (wall % (15 * MINUTE) == MINUTE)
    if late.any() and not (wall[~late] % (15 * MINUTE)).any():
        request.notes.append(f"{stamps.place(int(late.argmax()))}: a minute added marks the repeated hour")
        starts[late] = (wall - MINUTE - after)[late]
        twice &= ~np.isin(stamps.day, stamps.day[late])
    for day, issue in np.unique(np.column_stack([stamps.day, stamps.issue])[twice], axis=0):
        rows = np.flatnonzero((stamps.day == day) & (stamps.issue == issue))
        later = _second_pass(stamps.take(rows), values[rows], twice[rows], request)
        starts[rows[later]] = (wall - after)[rows[later]]
    return starts, ~unreal


def _check_numbering(stamps: Stamps, doubtful: Mask, twice: Mask) -> None:
    """Refuse a day of 25 hours with an ordinary day's numbers, which do not say which hour it lacks."""
    for day, issue in np.unique(np.column_stack([stamps.day, stamps.issue])[doubtful], axis=0):
        rows = (stamps.day == day) & (stamps.issue == issue)
        repeated = stamps.clock[rows & twice]
        later = rows & doubtful & (stamps.clock > repeated.max(initial=-1))
        if len(repeated) == len(np.unique(repeated)) > 0 and later.any():
            raise DataError(
                f"{stamps.place(int(later.argmax()))}: {time_label(day * DAY, daily=True)} has 25 hours, but "
                "numbers for only 24, which can be read in two ways. If they follow the clock, and the hour "
                'that occurs twice is there once, set `numbering` = "clock". If they count the hours since '
                'midnight, and hour 25 is missing, set `numbering` = "elapsed".'
            )


def _second_pass(day: Stamps, values: Floats, twice: Mask, request: Request) -> Mask:
    """Which rows of the day on which clocks go back belong to the repeated hour's second pass."""
    rows = np.flatnonzero(twice)
    if (day.summer[rows] >= 0).all() and (day.summer == 1).any():
        return np.asarray(twice & (day.summer == 0))
    later = np.zeros(len(twice), dtype=bool)
    place = day.place(rows[0])
    if len(np.unique(day.wall[rows])) == len(rows):
        request.notes.append(f"{place}: the hour that occurs twice is there once, and is read as the first")
        return later
    moves = np.diff(day.wall[~twice])
    forward, backward = int((moves > 0).sum()), int((moves < 0).sum())
    if min(forward, backward) * 8 > max(forward, backward):
        differing = any(len(np.unique(values[rows][day.wall[rows] == wall])) > 1 for wall in day.wall[rows])
        if differing and request.source.duplicates:
            return later
        if differing:
            raise DataError(
                f"{place}: this time occurs twice as clocks go back, and the rows are in no order that tells "
                "which came first. Add offsets such as +02:00, "
                "or set `duplicates` to keep one and leave a gap."
            )
    elif backward > forward:
        rows = rows[::-1]
        request.notes.append(f"{place}: rows run newest first, and the repeated hour is read that way too")
    restarts = np.flatnonzero(np.diff(day.wall[rows]) <= 0)
    if len(restarts) == 1:
        later[rows[restarts[0] + 1 :]] = True
    else:
        for wall in np.unique(day.wall[rows]):
            later[rows[day.wall[rows] == wall][1::2]] = True
    return later
