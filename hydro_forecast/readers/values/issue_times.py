"""When a forecast was issued, from a column of the file or from the file's name."""

import re
from pathlib import Path

import numpy as np

from hydro_forecast.errors import DataError
from hydro_forecast.readers.points import Ints, Request, Texts
from hydro_forecast.readers.values.instants import utc_offsets
from hydro_forecast.readers.values.stamps import parse_stamps
from hydro_forecast.readers.values.timezones import find_timezone

_YEAR = r"(?:19|20)\d\d"
_IN_NAME = re.compile(
    rf"(?<!\d)(?P<date>{_YEAR}[-_.]\d\d[-_.]\d\d|{_YEAR}[01]\d[0-3]\d|\d\d[-_.]\d\d[-_.]{_YEAR})"
    r"(?:[-_ T.]{0,3}(?P<hour>[01]\d|2[0-3])(?:[-_:.h]?(?P<minute>[0-5]\d)(?:[-_:.]?(?P<second>[0-5]\d))?)?"
    r"(?![-_.]?\d\d)(?:[_ ]?(?P<half>[ap]m)(?![a-z]))?"
    r"(?:[-_ ]?(?P<zone>z|utc|gmt|ces?t|\+\d\d:?\d\d)(?![a-z]))?)?(?!\d)",
    re.IGNORECASE,
)


def issue_times(texts: Texts, lines: Ints, noun: str, request: Request, zone: str | None = None) -> Ints:
    """Dates or timestamps in seconds since 1970. `zone` is the one that the header states.

    A bare date is the start of that day in the market. A time that occurs twice is taken as the later one,
    so that nothing is known too early.
    """
    stamps = parse_stamps(texts, lines, noun, order=request.source.date_order)
    if not stamps.readable.all():
        row = int(stamps.readable.argmin())
        raise DataError(f"{stamps.place(row)}: {texts[row][:60]!r} is not a time of issue. Correct it.")
    naive = np.isnan(stamps.offset)
    stated, market = stamps.zone or zone or request.source.timezone, request.market_timezone
    if not stamps.clock[naive].any():
        name = market or stated or "UTC"
    elif stated:
        name = stated
    elif market:
        name = market
        request.notes.append(f"its issue times have no zone, and are read in the market's, {market}")
    else:
        raise DataError('its issue times have no zone. Set `timezone` to "UTC", "Europe/Rome" or the like.')
    local = np.minimum(*utc_offsets(find_timezone(name), stamps.wall))
    return stamps.wall - np.where(naive, local, np.nan_to_num(stamps.offset).astype(np.int64))


def issue_time_in_name(path: Path, request: Request) -> int:
    """The date, or date and time, in a file's name; failing that, in its folder's."""
    found = list(_IN_NAME.finditer(path.name)) or list(_IN_NAME.finditer(path.parent.name))
    if len(found) > 1:
        found = [match for match in found if re.search(r"(?i)issued?\W?_?$", match.string[: match.start()])]
        if len(found) != 1:
            raise DataError(
                "has several dates in its name. Keep only that of issue, or write issued_ before it."
            )
    if not found:
        raise DataError(
            "has no date in its name, which `issued_in_name` asks for. Name it like "
            "forecast_2024-01-31.csv or forecast_2024-01-31T0930.csv, or narrow `file`."
        )
    part = found[0].groupdict("")
    clock = f"{part['hour'] or '00'}:{part['minute'] or '00'}:{part['second'] or '00'}"
    text = f"{part['date'].replace('_', '-')} {clock}{part['half']} {part['zone']}".strip()
    cells, lines = np.array([text], dtype=object), np.ones(1, np.int64)
    return int(issue_times(cells, lines, "its name, date", request)[0])
