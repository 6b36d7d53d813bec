"""Europe's bidding zones."""

import difflib
import re
from dataclasses import dataclass
from functools import cache

from hydro_forecast.errors import DataError
from hydro_forecast.readers.names import squeezed


@dataclass(frozen=True)
class Zone:
    """A bidding zone. `timezone` is that of its market day, and `country` the code for its holidays."""

    name: str
    timezone: str
    country: str
    eic: str


# The coupled auction's day runs from midnight to midnight in Central European time in every zone,
# also where clocks are an hour ahead of that or behind it.
_COUPLED = "Europe/Brussels"
ZONES = (
    Zone("AT", "Europe/Vienna", "AT", "10YAT-APG------L"),
    Zone("BE", "Europe/Brussels", "BE", "10YBE----------2"),
    Zone("BG", _COUPLED, "BG", "10YCA-BULGARIA-R"),
    Zone("CH", "Europe/Zurich", "CH", "10YCH-SWISSGRIDZ"),
    Zone("CZ", "Europe/Prague", "CZ", "10YCZ-CEPS-----N"),
    Zone("DE-AT-LU", "Europe/Berlin", "DE", "10Y1001A1001A63L"),
    Zone("DE-LU", "Europe/Berlin", "DE", "10Y1001A1001A82H"),
    Zone("DK1", "Europe/Copenhagen", "DK", "10YDK-1--------W"),
    Zone("DK2", "Europe/Copenhagen", "DK", "10YDK-2--------M"),
    Zone("EE", _COUPLED, "EE", "10Y1001A1001A39I"),
    Zone("ES", "Europe/Madrid", "ES", "10YES-REE------0"),
    Zone("FI", _COUPLED, "FI", "10YFI-1--------U"),
    Zone("FR", "Europe/Paris", "FR", "10YFR-RTE------C"),
    Zone("GR", _COUPLED, "GR", "10YGR-HTSO-----Y"),
    Zone("HR", "Europe/Zagreb", "HR", "10YHR-HEP------M"),
    Zone("HU", "Europe/Budapest", "HU", "10YHU-MAVIR----U"),
    Zone("IT-Calabria", "Europe/Rome", "IT", "10Y1001C--00096J"),
    Zone("IT-Centre-North", "Europe/Rome", "IT", "10Y1001A1001A70O"),
    Zone("IT-Centre-South", "Europe/Rome", "IT", "10Y1001A1001A71M"),
    Zone("IT-North", "Europe/Rome", "IT", "10Y1001A1001A73I"),
    Zone("IT-Sardinia", "Europe/Rome", "IT", "10Y1001A1001A74G"),
    Zone("IT-Sicily", "Europe/Rome", "IT", "10Y1001A1001A75E"),
    Zone("IT-South", "Europe/Rome", "IT", "10Y1001A1001A788"),
    Zone("LT", _COUPLED, "LT", "10YLT-1001A0008Q"),
    Zone("LV", _COUPLED, "LV", "10YLV-1001A00074"),
    Zone("ME", "Europe/Podgorica", "ME", "10YCS-CG-TSO---S"),
    Zone("NL", "Europe/Amsterdam", "NL", "10YNL----------L"),
    Zone("NO1", "Europe/Oslo", "NO", "10YNO-1--------2"),
    Zone("NO2", "Europe/Oslo", "NO", "10YNO-2--------T"),
    Zone("NO3", "Europe/Oslo", "NO", "10YNO-3--------J"),
    Zone("NO4", "Europe/Oslo", "NO", "10YNO-4--------9"),
    Zone("NO5", "Europe/Oslo", "NO", "10Y1001A1001A48H"),
    Zone("PL", "Europe/Warsaw", "PL", "10YPL-AREA-----S"),
    Zone("PT", _COUPLED, "PT", "10YPT-REN------W"),
    Zone("RO", _COUPLED, "RO", "10YRO-TEL------P"),
    Zone("RS", "Europe/Belgrade", "RS", "10YCS-SERBIATSOV"),
    Zone("SE1", "Europe/Stockholm", "SE", "10Y1001A1001A44P"),
    Zone("SE2", "Europe/Stockholm", "SE", "10Y1001A1001A45N"),
    Zone("SE3", "Europe/Stockholm", "SE", "10Y1001A1001A46L"),
    Zone("SE4", "Europe/Stockholm", "SE", "10Y1001A1001A47J"),
    Zone("SI", "Europe/Ljubljana", "SI", "10YSI-ELES-----O"),
    Zone("SK", "Europe/Bratislava", "SK", "10YSK-SEPS-----K"),
)
# Other names, GME's and ENTSO-E's codes. Germany is missing, since it has been in two zones.
_OTHER_NAMES = {
    "AT": "austria", "BE": "belgium", "BG": "bulgaria", "CH": "switzerland", "CZ": "czechia czechrepublic",
    "DE-LU": "germanyluxembourg", "EE": "estonia", "ES": "spain espana", "FI": "finland",
    "FR": "france francia", "GR": "greece", "HR": "croatia", "HU": "hungary", "LT": "lithuania",
    "LV": "latvia", "ME": "montenegro", "NL": "netherlands", "PL": "poland", "PT": "portugal",
    "RO": "romania", "RS": "serbia", "SI": "slovenia", "SK": "slovakia",
    "IT-North": "nord itnord", "IT-Centre-North": "cnor itcnor itcnorth", "IT-South": "sud itsud",
    "IT-Centre-South": "csud itcsud itcsouth", "IT-Calabria": "cala itcala", "IT-Sardinia": "sard itsard",
    "IT-Sicily": "sici itsici",
}  # fmt: skip


@cache
def _by_key() -> dict[str, Zone]:
    zones = {squeezed(text): zone for zone in ZONES for text in (zone.name, zone.eic)}
    return zones | {key: zones[squeezed(name)] for name, keys in _OTHER_NAMES.items() for key in keys.split()}


def zones_in(text: str) -> set[Zone]:
    """The zones that a text is or names, as `Price IT-North BZN` does. `at` and `es` in it are just words."""
    if zone := known_zone(text):
        return {zone}
    names = re.findall(r"[\w/-]+", re.sub(r"(?i)nord pool", "", text))
    return {zone for name in names if (len(name) > 2 or name.isupper()) and (zone := known_zone(name))}


def known_zone(name: str) -> Zone | None:
    """The zone with this name, EIC code, map code or GME name, in any letter case."""
    return _by_key().get(squeezed(name))


def find_zone(name: str) -> Zone:
    """The bidding zone called `name`, such as IT-North, DE-LU or NO2."""
    if zone := known_zone(name):
        return zone
    names = {squeezed(zone.name): zone.name for zone in ZONES}
    close = [zone.name for zone in ZONES if zone.country == name.strip().upper()]
    close = close or [names[key] for key in difflib.get_close_matches(squeezed(name), names, n=2)]
    hint = f"Did you mean {' or '.join(close)}?" if close else f"The zones are {', '.join(names.values())}."
    raise DataError(f"`zone` {name!r} is not a bidding zone. {hint}")
