"""What a column is for, when it holds neither times nor values."""

import re

from hydro_forecast.readers.names import mentions, squeezed, words
from hydro_forecast.readers.tables.finding import TIME_WORDS
from hydro_forecast.readers.values.hours import PERIOD_WORDS
from hydro_forecast.readers.values.numbers import is_missing
from hydro_forecast.readers.values.stamps import is_date_number
from hydro_forecast.readers.values.units import parse_unit

PROSE_WORDS = "remark remarks comment comments note notes bemerkung bemerkungen kommentar"
REMARK_WORDS = f"{PROSE_WORDS} flag quality status cd sym symbol auftretens"
_AUCTION_WORDS = (
    "auction auktion resolution resolutioncode rezolutie auflosung sequence tender session market"
)
_GRADES = "statut qualification methode continuite korrigert kontrollert correction grade approval qualifier"
_IDENTIFIERS = {"id", "no", "nr", "number", "code", "param", "parameter", "station", "site", "version"}
_UNIT_NAME = re.compile(
    r".*einheit|.*(?<!per)units?|unit(?:s?ofmeasure(?:ment)?|code|name|symbol)|unit[ae]|unidade?|enhet|uom|"
    r"currency|wahrung|valuta"
)
_LABEL = "id|no|nr|number|num|numero|nummer|code|codigo|codice|cod|name|nombre|nome|nom|de|da"
_STATION = re.compile(
    rf"(?:{_LABEL})*(?:stations?|estacion|estacao|stazione|stasjons?|messstellen?|site)(?:{_LABEL})*"
)
_GAP_WORDS = r"missing|no[ _]?data|fill[ _]?value|fehlwert|fehlende? werte?|l[uü]e?cke|lacune|invalid|mancant"


def names_unit(key: str) -> bool:
    """Whether a column with this squeezed name holds the unit of its row's values."""
    return bool(_UNIT_NAME.fullmatch(key))


def names_auction(name: str) -> bool:
    """Whether a column tells apart rows that must never be mixed."""
    return mentions(name, _AUCTION_WORDS)


def names_station(name: str) -> bool:
    """Whether a column says at which station its row was measured, by a name or a code."""
    return bool(_STATION.fullmatch(squeezed(name)))


def are_codes(name: str, cells: list[str], rows: int) -> bool:
    """Whether a column's different `cells` may be stations' numbers: long, whole, and each in many rows."""
    whole = all(re.fullmatch(r"\d{3,}", cell) for cell in cells)
    return whole and 0 < 3 * len(cells) <= rows and not parse_unit(name)


def is_code(name: str, cells: list[str]) -> bool:
    """Whether a column's whole numbers identify, count or grade the rows, and measure nothing."""
    filled = [cell for cell in cells if not is_missing(cell)]
    whole = all(re.fullmatch(r"\d+(?:[.,]0)?", cell) for cell in filled)
    if not name or not filled or not whole or parse_unit(name):
        return False
    parts = words(name)
    counts = 0 < len(parts) <= 2 and mentions(parts[0], f"{PERIOD_WORDS} {_AUCTION_WORDS}")
    return (
        bool(_IDENTIFIERS & set(parts[-1:]))
        or squeezed(name).endswith("nummer")
        or mentions(name, _GRADES)
        or (counts and not mentions(name, "price value"))
        or (mentions(name, TIME_WORDS) and all(len(cell) > 7 and is_date_number(cell) for cell in filled))
    )


def declared_gaps(title: str) -> list[str]:
    """The codes in lines such as `missing values are indicated by -999.000` or `-9999 = no data`."""
    lines = [line for line in title.split("\n") if re.search(_GAP_WORDS, line, re.IGNORECASE)]
    code = r"(?<![\w.,-])(?:-\d+|9{3,})(?:[.,]\d+)?(?:e0)?(?![\w-])"
    return [found for line in lines for found in re.findall(code, line)]
