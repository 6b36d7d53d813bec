"""Time zones by name, and as headers state them."""

import difflib
import re
from datetime import timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from hydro_forecast.errors import DataError
from hydro_forecast.readers.names import words

CENTRAL_EUROPE = "Europe/Brussels"
_ABBREVIATIONS = {
    **dict.fromkeys(["cet", "cest", "mez", "mesz"], CENTRAL_EUROPE),
    **dict.fromkeys(["eet", "eest", "oez", "oesz"], "Europe/Athens"),
    **dict.fromkeys(["wet", "west", "wez", "wesz"], "Europe/Lisbon"),
    "bst": "Europe/London",
}
_FIXED = {"aest": "UTC+10", "nzst": "UTC+12", "jst": "UTC+9", "brt": "UTC-3"}
# In a column that gives each row's zone, these are exact: hours ahead of UTC.
ROW_OFFSETS = {"CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2, "EET": 2, "EEST": 3, "EST": -5, "EDT": -4, "CST": -6}
ROW_OFFSETS |= {"CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7, "AKST": -9, "AKDT": -8, "HST": -10}
_OFFSET = r"(?:utc|gmt) ?([+-]) ?(\d{1,2})(?::?(\d\d))?"


@cache
def _known() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


@cache
def find_timezone(name: str) -> tzinfo:
    """The zone called `name`, in any letter case; `UTC+1` is a fixed offset, with no summer time."""
    wanted = name.strip().lower()
    if wanted == "utc":
        return ZoneInfo("UTC")
    if (offset := re.fullmatch(_OFFSET, wanted)) and int(offset[2]) <= 14:
        span = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(span if offset[1] == "+" else -span)
    if wanted in _known():
        return ZoneInfo(_known()[wanted])
    close = difflib.get_close_matches(wanted, _known(), n=1, cutoff=0.7)
    hint = f"Did you mean {_known()[close[0]]!r}?" if close else "Use a name such as Europe/Rome, or UTC."
    raise DataError(f"`timezone` {name!r} is not a time zone. {hint}")


def abbreviated_zone(abbreviation: str) -> str | None:
    """The zone behind CET, MESZ and the like. Files mean local time by them, with its summer time."""
    return _ABBREVIATIONS.get(abbreviation.lower())


def stated_zone(header: str, *, standard_time: bool = False) -> str | None:
    """The zone that a header such as `time_utc`, `MTU (CET/CEST)` or `Zeit (UTC+1)` states.

    With `standard_time`, MEZ or CET alone is winter time all year, which is what gauges keep.
    """
    if (name := re.search(r"[A-Z][a-z]+/[A-Za-z_]+(?:[+-]\d+)?", header)) and name[0].lower() in _known():
        return name[0]
    found = words(header)
    if standard_time and {"mez", "cet"} & set(found) and not {"mesz", "cest"} & set(found):
        return "UTC+1"
    if fixed := next((_FIXED[word] for word in found if word in _FIXED), None):
        return fixed
    if local := next(filter(None, map(abbreviated_zone, found)), None):
        return local
    if offset := re.search(_OFFSET, header.lower()):
        return offset[0].upper()
    if re.search(r"\(TU\)", header):  # temps universel
        return "UTC"
    is_utc = any(word in ("gmt", "utctime") or word.endswith("utc") for word in found)
    return "UTC" if is_utc else None
