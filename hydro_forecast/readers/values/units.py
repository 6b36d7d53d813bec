"""Units as headers state them, and the one rule by which they combine with `scale`."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass

from hydro_forecast.errors import DataError
from hydro_forecast.readers.names import plain, split_camel_case
from hydro_forecast.readers.source import Quantity, SeriesSource

STANDARD: dict[Quantity, str] = {"price": "EUR/MWh", "flow": "m3/s", "volume": "m3"}

_SYMBOLS = {"€": " eur ", "$": " usd ", "£": " gbp ", "ø": "o", "ł": "l", "_": " ", "^": "", "−": "-"}
_CENT = r"(?:euro? ?)?(?:cents?|ct|cts|snt|centesimi|centimos)|c ?eur|eur ?c|c(?= ?(?:/|per )? ?kwh)"
_FOREIGN = r"usd|gbp|chf|nok|sek|dkk|pln|zl|czk|huf|ron|bgn|hrk|rsd|uah|cad|aud|brl|kr|ore|rp|rappen|pence"
_MONEY = rf"(?<![a-z])(?:(?P<cent>{_CENT})|(?P<euro>euros?|eur)|(?P<foreign>{_FOREIGN}))"
_PRICE = r"[a-z]*(?:price|preis|prezzo|precio|prix|pris)"
_PER = r"\.? ?(?:/|per |pro |je |-)? ?"
_END = r"(?![a-z0-9])"
_PER_MWH = {"wh": 1e6, "kwh": 1e3, "mwh": 1.0, "gwh": 1e-3}
_SECONDS = {"s": 1, "sec": 1, "sek": 1, "second": 1, "min": 60, "h": 3_600, "hr": 3_600, "hour": 3_600}
_SECONDS |= {"d": 86_400, "day": 86_400, "tag": 86_400, "week": 604_800}
_CUBIC_METRES = {
    r"(?:mio|mill?|millions?|millionen|mln|10 ?6|1e6)\.? ?m3|[hm]m3|mcm": ("hm3", 1e6),
    r"(?:1[ .,']?000|10 ?3|tsd|thousand)\.? ?m3|dam3": ("1000 m3", 1e3),
    r"m3|mc|cbm|cubic met(?:er|re)s?": ("m3", 1.0),
    r"ft3": ("ft3", 0.028316846592),
    r"lit(?:er|re)s?|l(?= ?/|[ ]?s(?![a-z]))": ("l", 1e-3),
}
_FLOW_WORDS = {"cumecs": "m3/s", "cumec": "m3/s", "cms": "m3/s", "cfs": "ft3/s", "lps": "l/s"}


@dataclass(frozen=True)
class Unit:
    """`factor` converts to the `kind`'s standard unit, within the currency; None if that is unknown."""

    label: str
    kind: Quantity | None = None
    factor: float | None = 1.0
    currency: str = ""
    partial: bool = False  # a currency alone, which a fuller statement may complete


def parse_unit(text: str) -> Unit | None:
    """The unit in a text such as `Price [ct/kWh]`, `SpotPriceDKK` or `inflow_m3s`."""
    words = plain(split_camel_case(text))
    for symbol, replacement in _SYMBOLS.items():
        words = words.replace(symbol, replacement)
    words = " ".join(words.split())
    if "currency/mwh" in words.replace(" ", ""):  # ENTSO-E's placeholder; a column holds the currency
        return None
    return _price(words) or _water(words) or _other(words)


def _price(text: str) -> Unit | None:
    if found := re.search(rf"{_MONEY}{_PER}(?P<energy>[kmg]?wh)(?:el?|th)?{_END}", text):
        energy = found["energy"].replace("mwh", "Mwh").replace("gwh", "Gwh").replace("wh", "Wh")
        factor = _PER_MWH[found["energy"]]
        if found["foreign"]:
            currency = found["foreign"].upper()
            small = found["foreign"] in ("ore", "rp", "rappen", "pence")
            return Unit(f"{currency}/{energy}", "price", factor / 100 if small else factor, currency)
        if found["cent"]:
            return Unit(f"ct/{energy}", "price", factor / 100, "EUR")
        return Unit(f"EUR/{energy}", "price", factor, "EUR")
    if found := re.search(rf"{_MONEY}(?: ?/ ?| per )(?P<per>[a-z]\w*)", text) or re.search(
        rf"{_MONEY} (?P<per>t|ton|tonne|tco2|m3|bbl|mw){_END}", text
    ):
        return Unit(f"{(found['foreign'] or found['cent'] or 'eur').upper()}/{found['per']}")
    if found := re.search(rf"(?<![a-z])(?!{_PRICE})([a-z]+)\.? ?/ ?([km]wh){_END}", text):
        return Unit(found[0], "price", _PER_MWH[found[2]], found[1].upper())
    if re.search(rf"(?:{_PRICE}|per|cost).*(?<![a-z])kwh", text):
        return Unit("an unstated currency per kWh", "price", None, "EUR")
    # Kr.sand is a Norwegian price area.
    if found := re.search(rf"{_MONEY}(?![a-z0-9]|\.[a-z])", text):
        if found["cent"]:
            return Unit("ct", "price", None, "EUR", partial=True)
        currency = (found["foreign"] or "eur").upper()
        return Unit(f"{currency}/MWh", "price", 1.0, currency, partial=True)
    return None


def _water(text: str) -> Unit | None:
    text = re.sub(r"[a-z]+", lambda word: _FLOW_WORDS.get(word[0], word[0]), text)
    for pattern, (label, cubic_metres) in _CUBIC_METRES.items():
        volume = rf"(?<![a-z0-9])(?:{pattern})"
        if found := re.search(rf"{volume}[·*]?{_PER}({'|'.join(_SECONDS)})(?:-1)?{_END}", text):
            seconds = _SECONDS[found[1]]
            name = next(name for name in _SECONDS if _SECONDS[name] == seconds)
            return Unit(f"{label}/{name}", "flow", cubic_metres / seconds)
        if re.search(rf"{volume}{_END}(?! ?/)", text):
            return Unit(label, "volume", cubic_metres)
    return None


def _other(text: str) -> Unit | None:
    if re.search(rf"(?:{_PRICE}).*mwh{_END}", text):
        return None
    if found := re.search(rf"(?<![a-z])([kmgt]wh?){_END}", text):
        return Unit(found[1].upper().replace("K", "k").replace("H", "h"))
    if found := re.search(
        r"(?<![a-z/:.-])(?:mm|cm)(?: ?/ ?[a-z]+)?(?![a-z0-9/:.-])|%|(?<=[(\[])m(?=[)\]])", text
    ):
        return Unit(found[0])
    if found := re.search(r"(?<![a-z0-9])\w+ ?/ ?(?:s|min|h|d|day|week|month|a|yr|year)(?![a-z0-9])", text):
        return Unit(found[0])
    return None


def stated_unit(source: SeriesSource, statements: Iterable[str]) -> Unit | None:
    """The unit that the `unit` key gives or, without it, on which all of the file's statements agree."""
    if source.unit is not None:
        return parse_unit(source.unit) or Unit(source.unit)
    units = list(dict.fromkeys(filter(None, map(parse_unit, statements))))
    full = [unit for unit in units if not unit.partial]
    if len(full) == 1:
        units = full + [unit for unit in units if unit.partial and not _completes(full[0], unit)]
    if len(units) > 1:
        raise DataError(f"states both {units[0].label} and {units[1].label}. Set `unit` to the right one.")
    return units[0] if units else None


def _completes(unit: Unit, partial: Unit) -> bool:
    return unit.label.partition("/")[0] == partial.label.partition("/")[0]


@dataclass(frozen=True)
class Conversion:
    """What every value is multiplied by, the unit that results, and what to tell the user."""

    factor: float
    unit: str | None
    note: str = ""


def conversion(unit: Unit | None, quantity: Quantity | None, source: SeriesSource) -> Conversion:
    """Combine the file's unit with `scale`.

    A unit is converted once. A `scale` equal to the conversion's factor is that conversion. Any other
    `scale` beside a conversion could include it or not, so `unit` has to say what the numbers are.
    """
    scale = source.scale
    if unit is None:
        return Conversion(scale, None)
    if quantity == "volume" and unit.label.endswith("/d") and unit.kind == "flow" and unit.factor:
        unit = Unit(unit.label, "volume", unit.factor * 86_400)  # a day's release
    if quantity is None and unit.kind != "price":
        return Conversion(scale, unit.label)
    target = STANDARD[quantity or "price"]
    if unit.kind != (quantity or "price"):
        raise DataError(
            f"the column is in {unit.label}, but a {quantity} in {target} is needed. "
            "Choose another `column`, "
            f'or set `unit` = "{target}" with a `scale` that converts to it.'
        )
    if unit.factor is None:
        raise DataError(f'the column is in {unit.label}. Set `unit` to, say, "ct/kWh" or "EUR/kWh".')
    if unit.currency not in ("", "EUR") and scale == 1:
        if quantity is None:
            return Conversion(1.0, unit.label, f"the values are in {unit.label}, not in {target}")
        raise DataError(
            f"the column is in {unit.label}, and money is counted in EUR. Choose a `column` in EUR, or set "
            f'`scale` to the exchange rate; `unit` = "{target}" takes the numbers as they are.'
        )
    return _scaled(unit, unit.factor, target, source)


def _scaled(unit: Unit, factor: float, target: str, source: SeriesSource) -> Conversion:
    scale = source.scale
    foreign = unit.currency not in ("", "EUR")
    if factor == 1:
        return Conversion(scale, target, f"took `scale` as the rate from {unit.currency} to EUR" * foreign)
    if math.isclose(scale, factor, rel_tol=0.02):
        if foreign:
            raise DataError(
                f"`scale` converts {unit.label} to MWh, but not to EUR. Set it to the exchange rate."
            )
        return Conversion(scale, target, f"took `scale` as the conversion from {unit.label} to {target}")
    if scale != 1 and source.unit is None:
        raise DataError(
            f"the column is in {unit.label}, and `scale` = {scale:g} may "
            "or may not include the conversion to "
            f'{target}. Set `unit` = "{unit.label}" to convert and then scale, '
            f'or `unit` = "{target}" to scale only.'
        )
    return Conversion(factor * scale, target, f"converted from {unit.label} to {target} (× {factor:g})")
