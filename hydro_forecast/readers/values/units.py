"""Recognising the unit in a text."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache

from hydro_forecast.readers.names import plain, split_camel_case
from hydro_forecast.readers.source import Quantity
from hydro_forecast.readers.values.currencies import SIGNS, Money, find_money

_FOOT = 0.3048
_ACRE_FOOT = 43_560 * _FOOT**3
_GALLON = 0.003785411784
_SYMBOLS = SIGNS | {"ø": "o", "ł": "l", "_": " ", "^": "", "**": "", "−": "-"}
_PRICE = r"[a-z]*(?:price|preis|prezzo|precio|prix|pris)"
_PER = r"\.? ?(?:/|per |pro |je |par |por |al |-)? ?"
_END = r"(?![a-z0-9])"
_PER_MWH = {"wh": 1e6, "kwh": 1e3, "mwh": 1.0, "gwh": 1e-3}
_MEGAWATTS = {"w": 1e-6, "kw": 1e-3, "mw": 1.0, "gw": 1e3, "tw": 1e6}
_POWER_SPELLINGS = {
    r"(?=kilo|mega|giga)([kmg])[a-z]{3} ?watt": r"\1w",
    r"\b([kmg]w|w(?=att))(?:att)?s?[-. ·*]?(?:hours?|stunden?|hrs?|h)\b": r"\1h",
    r"^\(?maw\)?$": "mw",
    r"(?:qh|viertelstunde|quarter[- ]hour)\b": "15min",
    # A W alone may also be a water level, or the west.
    r"^(?!.*(?:stand|pegel|level))(.*(?:[(\[]|\b(?:in|power|output|leistung|p) ))w(?=$|[)\]])": r"\1watt",
}
_STEP_WORDS = ("step", "block", "isp", "mtu", "period", "interval")
_DURATIONS = {
    "s|sec|sek|seg|seconds?|sekunde?|second[eo]|segundo": ("s", 1),
    "min|minute": ("min", 60),
    "h|hr|hour|std|stunde": ("h", 3_600),
    "d|day|tag|j|jour|dia|giorno|dogn|dygn": ("d", 86_400),
    "week|wk|woche|uke|vecka": ("week", 604_800),
}
_MULTIPLES = {
    r"mio|mill?|millions?(?: of)?|millionen|milioni(?: di)?|mln|10 ?6|1e6|m(?= ?m3| ?ft3)": ("million", 1e6),
    r"1[ .,']?000|10 ?3|1e3|tsd|thousands?(?: of)?|k(?= ft3| m3|ft3)": ("1000", 1e3),
    r"mrd|billions?(?: of)?|bn|10 ?9|1e9": ("billion", 1e9),
}
_VOLUMES = {
    r"hm3|mcm|mmc|cubic hectomet(?:er|re)s?": ("hm3", 1e6),
    r"km3|bcm|cubic kilomet(?:er|re)s?": ("km3", 1e9),
    r"dam3|cubic de[ck]amet(?:er|re)s?": ("1000 m3", 1e3),
    r"dm3": ("l", 1e-3),
    r"cm3": ("cm3", 1e-6),
    r"mm3": ("mm3", 1e-9),
    r"m3|mc|cbm|cu\.? ?m(?![a-z])(?= ?/)|"
    r"cubic met(?:er|re)s?|kubikk?meter|metres cubes|metri cubi": ("m3", 1.0),
    r"ft3|cu\.? ?ft|cubic f(?:ee|oo)t|cf(?= ?/)": ("ft3", _FOOT**3),
    r"ac(?:re)?[-. ]*(?:ft|feet|foot)": ("acre-ft", _ACRE_FOOT),
    r"megalit(?:er|re)s?": ("ML", 1e3),
    r"gigalit(?:er|re)s?": ("GL", 1e6),
    r"lit(?:er|re)s?|lt?(?= ?/|[ ]?s(?![a-z]))": ("l", 1e-3),
    r"us ?gal(?:lons?)?": ("US gal", _GALLON),
}
_ABBREVIATIONS = {
    **dict.fromkeys(["cumecs", "cumec", "cms"], "m3/s"),
    **dict.fromkeys(["cfs", "cusec", "cusecs"], "ft3/s"),
    **dict.fromkeys(["kaf", "taf"], "1000 acre-ft"),
    "kcfs": "1000 ft3/s",
    "kcms": "1000 m3/s",
    "lps": "l/s",
    "mld": "megalitre/d",
    "maf": "million acre-ft",
    "mcft": "million ft3",
    "tmc": "billion ft3",
    # The US Geological Survey's parameter codes stand for one unit each.
    "00060": "ft3/s",
    "00065": "feet",
    "00062": "feet",
    "00054": "acre-ft",
}
# Letters that are a unit only where one is expected: alone, in brackets, or at the end of a name for water.
_SHORT = {"af": "acre-ft", "gl": "gigalitre", "l": "litre", "m": "metres", "dm": "decimetres", "ft": "feet"}
_WATER = (
    r"(?i)flow|discharge|stor|vol|content|release|level|stage|elev|height|head|abfluss|zufluss|inhalt|stand|"
    r"pegel|livello|quota|niv|cota|hauteur|valeur|value|wert|^[qhwv][ _]"
)
_LENGTHS = {
    r"mm|millimet(?:er|re)s?": ("mm", 1e-3),
    r"cm|[cz]entimet(?:er|re)s?": ("cm", 1e-2),
    r"decimet(?:er|re)s?": ("dm", 0.1),
    r"feet|foot|ft(?= ?(?:a?msl|asl|navd|ngvd|above))": ("ft", _FOOT),
    r"inch(?:es)?": ("in", 0.0254),
    r"met(?:er|re)s|(?<![\w ])met(?:er|re)|metr(?:i|os)|moh|mamsl|mahd|maod|mnap|"
    r"m\.? ?(?:a\.? ?s\.? ?l|s\.? ?[ln]\.? ?m|o\.? ?h|n\.? ?m|ue?\.? ?(?:nh?n|[am]|adria)|"
    r"\+? ?nh?n|ngf|above)": ("m", 1.0),
}


@dataclass(frozen=True)
class Unit:
    """A unit. `factor` converts to its kind's standard one within the currency, or is None if unknown."""

    label: str
    kind: Quantity | None = None
    factor: float | None = 1.0
    money: Money | None = None
    partial: bool = False  # Whether it is a currency alone, which a fuller statement may complete.
    per: str = ""  # A price for capacity is per "step", or per "" where it says only per MW.
    # A power has none. An energy is per "step", or per "unsaid" where it may also be a running total.

    def is_in(self, currency: str) -> bool:
        """Whether this can be money of `currency`, or is no money at all."""
        return self.money is None or currency in self.money.codes


@lru_cache(maxsize=4_096)
def parse_unit(text: str) -> Unit | None:
    """The unit in a text such as `Price [ct/kWh]`, `SpotPriceDKK` or `inflow_m3s`."""
    # The first two are m³ after a wrong encoding.
    text = re.sub(r"Â(?=³)", "", re.sub(r"(?<=m)(?:\?|\ufffd|ï¿½)(?=/)", "3", text[:500]))
    text = re.sub(r"(?<=[A-Za-z])(?=kWh?\b)", " ", text)
    text = split_camel_case(unicodedata.normalize("NFKC", text)).replace("^", "")
    words = plain(_spelt_out(text))
    words = re.sub(r"(?<=[a-z]{4})\$", " $", words)
    for symbol, replacement in _SYMBOLS.items():
        words = words.replace(symbol, replacement)
    words = re.sub(rf"(?<![a-z0-9])([kmg])[ .-](?=wh?{_END})", r"\1", " ".join(words.split()))
    if "currency/mwh" in words.replace(" ", ""):  # ENTSO-E's placeholder; a column holds the currency
        return None
    words = re.sub(r"(?<![a-z0-9.,])[a-z0-9]+", lambda word: _ABBREVIATIONS.get(word[0], word[0]), words)
    price = _price(words)
    if not price and (found := re.search(rf"(?<![a-z])([kmg]?wh) ?(?:/|per )? ?(h?m3){_END}", words)):
        return Unit(f"{_energy(found[1])}/{found[2]}")
    # Sek is also a second, and a station may be called Ron.
    return (_water(words) or price or _other(words)) if not price or price.partial else price


def parse_bare_unit(text: str) -> Unit | None:
    """The unit in a text that can be nothing else, so that even a single letter is one."""
    return parse_unit(text) or parse_unit(f"({text})")


def _spelt_out(text: str) -> str:
    """Write out the units that depend on a capital letter or on their place."""
    text = re.sub(r"(?<![A-Za-z])(?:Mm3|MM3(?!.?S))", "hm3", text)
    text = re.sub(r"(?i)(?<![a-z])(af|gl)(?= ?/ ?[dhsw])", lambda found: _SHORT[found[1].lower()], text)
    text = re.sub(r"(?<![A-Za-z])M[Ll](?= ?/)", "megalitre", text)
    before = r"^|(?<=[(\[])|(?<=\b[ie]n )|(?<=000 )" + (r"|(?<=[ _,])" if re.search(_WATER, text) else "")

    def written(found: re.Match[str]) -> str:
        if found[1] in ("ML", "Ml"):
            return "megalitre"
        return _SHORT.get(found[1].lower(), "ml/?")

    return re.sub(rf"(?i)(?:{before})(af|gl|ml|l|m|dm|ft)(?=\.? ?(?:$|[)\],]))", written, text)


def _price(text: str) -> Unit | None:
    mentions = find_money(text)
    for money, rest in mentions:
        if found := re.match(rf"{_PER}([kmg]?wh)(?:el?|th)?{_END}", rest):
            energy = found[1].replace("mwh", "Mwh").replace("gwh", "Gwh").replace("wh", "Wh")
            return Unit(f"{money.label}/{energy}", "price", _PER_MWH[found[1]] * money.factor, money)
        if found := re.match(rf"{_PER}\(?([km])w{_END}", rest):
            return _capacity(money, found[1], rest[found.end() :])
        if found := re.match(rf"(?: ?/ ?| per )([a-z]\w*)| (t|ton|tonne|tco2|m3|bbl){_END}", rest):
            return Unit(f"{money.label}/{found[1] or found[2]}")
    if found := re.search(rf"(?<![a-z])(?!{_PRICE})([a-z]+)\.? ?/ ?([km]wh){_END}", text):
        code = found[1].upper()
        return Unit(f"{code}/{_energy(found[2])}", "price", _PER_MWH[found[2]], Money(code, (code,)))
    if re.search(rf"(?:{_PRICE}|per|cost).*(?<![a-z])kwh", text):
        return Unit("an unstated currency per kWh", "price", None)
    for money, rest in mentions:
        if money.factor != 1:
            return Unit(money.label, "price", None, money, partial=True)
        if not re.match(r"\.[a-z]", rest):  # Kr.sand is a Norwegian price area
            return Unit(f"{money.label}/MWh", "price", 1.0, money, partial=True)
    return None


def _energy(text: str) -> str:
    return text.upper().replace("K", "k").replace("H", "h")


def _capacity(money: Money, prefix: str, rest: str) -> Unit:
    label = f"{money.label}/{_energy(f'{prefix}w')}"
    unit = Unit(label, "capacity", money.factor * (1e3 if prefix == "k" else 1), money)
    found = re.match(rf"\)?(?: ?[·*,] ?| and | und |{_PER})([a-z]+)", rest)
    if not found:
        return unit
    if found[1] in _STEP_WORDS:
        return replace(unit, label=f"{label}/step", per="step")
    for pattern, (name, seconds) in _DURATIONS.items():
        if re.fullmatch(pattern, found[1]):
            factor = (unit.factor or 1) * 3_600 / seconds
            return replace(unit, label=f"{label}/{name}", factor=factor, per=name)
    return Unit(f"{label}/{found[1]}") if re.match(r"\)? ?(?:/|per |-)", rest) else unit


def _water(text: str) -> Unit | None:
    for pattern, (label, cubic_metres) in _VOLUMES.items():
        multiples = "|".join(f"({multiple})" for multiple in _MULTIPLES)
        for found in re.finditer(rf"(?<![a-z0-9])(?:(?:{multiples})\.? ?[x×*·]? ?)?(?:{pattern})", text):
            word, times = list(_MULTIPLES.values())[found.lastindex - 1] if found.lastindex else ("", 1.0)
            before, after = text[: found.start()], text[found.end() :]
            if scaled := re.search(r"(?:[(\[]|\bin |[x×*] ?|^)(10+|10 ?-?\d|0[.,]0*1) ?$", before):
                return Unit(f"{scaled[1]} {label}")
            name = f"{word} {label}".strip().replace("million m3", "hm3")
            if unit := _volume_or_flow(name, cubic_metres * times, after):
                return unit
    return None


def _volume_or_flow(label: str, cubic_metres: float, rest: str) -> Unit | None:
    for pattern, (name, seconds) in _DURATIONS.items():
        if found := re.match(rf"[·*]?{_PER}(?:{pattern})(?:-1)?{_END}", rest):
            after = rest[found.end() :]
            if more := re.match(r" ?(?:/|per )? ?(km2|ha\b|mi2)|[- ](days?)\b| ?[x×*] ?(10+)", after):
                return Unit(f"{label}/{name}{more[0]}")
            # Small letters may hide Mm3, but no river carries a million m³ a second.
            known = label != "mm3" or seconds == 1
            return Unit(f"{label}/{name}", "flow", cubic_metres / seconds if known else None)
    if found := re.match(r"(?: ?/ ?| per )(?:\w+|\([^)]*\))| ?[x×*] ?10+", rest):
        return Unit(f"{label}{found[0]}")
    if re.match(_END, rest):
        return Unit(label, "volume", cubic_metres if label != "mm3" else None)
    return None


def _power(text: str) -> Unit | None:
    """A power or an energy. Of several, as in `Plant 50 MW (kWh)`, one in brackets counts, or the last."""
    for spelling, symbol in _POWER_SPELLINGS.items():
        text = re.sub(spelling, symbol, text)
    mentions = list(re.finditer(rf"(?<![a-z])([kmgt]wh?|wh|watt)(?:el?|med|s)?{_END}", text))
    if not mentions:
        return None
    found = max(mentions, key=lambda m: (bool(re.match(r"[^(\[]*[)\]]", text[m.end() :])), m.start()))
    symbol, before, rest = found[1].removesuffix("att"), text[: found.start()], text[found.end() :]
    label, factor = _energy(symbol), _MEGAWATTS[symbol.removesuffix("h")]
    if scaled := re.search(r"(?:[(\[]|\bin |[x×*] ?|^)(10+|1[ .,']000|0[.,]0*1) ?$", before):
        return Unit(f"{scaled[1]} {label}")
    per = re.match(r" ?(?:/|per |pro |je ) ?(\d*) ?-?([a-z]\w*)| ?[x×*] ?\d+", rest)
    if not per:
        return Unit(label, "power", factor, per="unsaid" if symbol.endswith("h") else "")
    if symbol.endswith("h") and per[2] in _STEP_WORDS:
        return Unit(f"{label}/step", "power", factor, per="step")
    for duration, (name, seconds) in _DURATIONS.items():
        if symbol.endswith("h") and re.fullmatch(duration, per[2] or ""):
            hours = max(int(per[1] or 1), 1) * seconds / 3_600
            return Unit(f"{label}/{per[1]}{name}", "power", factor / hours)
    return Unit(f"{label}{per[0]}")


def _other(text: str) -> Unit | None:
    if re.search(rf"(?:{_PRICE}).*mwh{_END}", text):
        return None
    if power := _power(text):
        return power
    if found := re.search(r"(?<![a-z0-9])\w+ ?/ ?(?:s|min|h|d|day|week|month|a|yr|year)(?![a-z0-9])", text):
        return Unit(found[0])
    # Gallons may be American or imperial, and ml may be ML in small letters.
    unusable = rf"%|°\w?|(?<![a-z])(?:ml(?=/)|(?:m?gal(?:lons?)?|mgd|gp[mdh]|k?sfd|deg ?[cf]){_END})"
    unusable += rf"|(?<![a-z])(?:[km]var?h?|[mgt]j){_END}"
    if found := re.search(unusable, text):
        return Unit(found[0])
    for pattern, (label, metres) in _LENGTHS.items():
        length = rf"(?<![a-z/:.-])(?:{pattern})(?![a-z0-9:-]|\.[a-z])((?: ?/ ?| per )[a-z]+)?"
        if found := re.search(length, text):
            return Unit(found[0]) if found[1] else Unit(label, "level", metres)
    return None
