"""What a file says of a column's unit, wherever it says it: the name, a cell, a column of units, a title."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

from hydro_forecast.errors import DataError
from hydro_forecast.readers.names import mentions, plain, words
from hydro_forecast.readers.points import Column
from hydro_forecast.readers.source import MEASURED, Quantity
from hydro_forecast.readers.values.units import Unit, parse_bare_unit, parse_unit
from hydro_forecast.readers.zones import known_zone

UNIT_WORD = r"\w*einheit|(?<!per)units?|unit[aeàé]|unidade?|enhet|uom|currency|w[aä]hrung|valuta"
_DECLARED = re.compile(
    rf"(?i)^\W*(?:(?:data|value|price|ts)[ _])?(?:{UNIT_WORD})\b(?:[^:=]{{0,20}}[:=]|\W)\s*(\S.*)"
)
_BRACKETS = re.compile(r"\[([^\]]+)\]|\(([^()]+)\)")
# A fact about the station, such as its altitude or its mean flow, says nothing of the column.
_FACT = re.compile(r"\D[:=] ?-?\d[\d.,]*$|altitude|nullpunkt|seit:")
_AMOUNT = re.compile(r"(?<![\w.,:/^-])(?!(?:10+|1[.,]000|000|(?:19|20)\d\d)\b)\d[\d.,]* ([^\s()\[\],;]+)")
_ABOUT_VALUES = "value values flow inflow discharge level stage storage volume readings data"
_NOT_PRICES = "load demand consumption wind solar flow inflow volume level temperature last"
_NO_UNITS = (
    "mean avg average median min max minimum maximum sum total net gross daily hourly weekly monthly obs "
    "observed measured sim simulated modelled modeled forecast actual raw corrected checked estimated "
    "natural naturalised naturalized regulated unregulated local upper lower old new provisional final "
    "approved planned column utc cet mez usgs nve bafu grdc mittel gemessen media "
    "export import generation generated production pumping active sold delivered metered up down"
)


def stated_unit(column: Column, in_rows: Sequence[str], quantity: Quantity | None) -> Unit | None:
    """The unit on which the column's own statements agree or, where these leave it open, the title's.

    `in_rows` are the texts that stand where only a unit can. An unknown unit comes back with no kind.
    """
    named = [_in_name(text, quantity) for text in column.units]
    own = _agreed([*named, *map(parse_bare_unit, in_rows)])
    if own and not own.partial:
        return own
    if quantity and not own and (unknown := _unknown(column, in_rows, quantity)):
        return Unit(unknown)
    titled = _in_title(column, quantity)
    if own and titled and not (titled.money and own.money and set(titled.money.codes) & set(own.money.codes)):
        return own
    return titled if titled and not (own and titled.partial) else own


def _in_name(text: str, quantity: Quantity | None) -> Unit | None:
    """The unit in a column's name. Where a power or a flow is read, a meter is the instrument."""
    unit = parse_bare_unit(text) if quantity == "power" else parse_unit(text)
    if unit and unit.kind == "level" and quantity in ("power", "flow") and mentions(text, "meter meters"):
        return None
    return unit


def _agreed(found: Iterable[Unit | None]) -> Unit | None:
    units = list({(u.kind or u.label, u.factor, u.money, u.partial, u.per): u for u in found if u}.values())
    full, partial = [u for u in units if not u.partial], [u for u in units if u.partial]
    if len(full) == len(partial) == 1 and partial[0].money and full[0].label in ("MWh", "kWh", "MW"):
        return parse_unit(f"{partial[0].money.label}/{full[0].label}")
    if len(full) == 1:
        units = full + [unit for unit in partial if not _completes(full[0], unit)]
        if len(units) == 1 and partial and full[0].money and partial[0].money:  # USD says which $ is meant.
            return _narrowed(full[0], partial[0])
    if len(units) > 1:
        raise DataError(f"states both {units[0].label} and {units[1].label}. Set `unit` to the right one.")
    return units[0] if units else None


def _completes(unit: Unit, partial: Unit) -> bool:
    if unit.money and partial.money:
        return bool(set(unit.money.codes) & set(partial.money.codes))
    return unit.label.partition("/")[0] == partial.label.partition("/")[0]


def _narrowed(unit: Unit, partial: Unit) -> Unit:
    assert unit.money
    codes = tuple(code for code in unit.money.codes if partial.is_in(code))
    label = unit.label if codes == unit.money.codes else f"{unit.label} ({'/'.join(codes)})"
    return replace(unit, label=label, money=replace(unit.money, codes=codes))


def _unknown(column: Column, in_rows: Sequence[str], quantity: Quantity) -> str | None:
    """What stands in a unit's place, and is none that is known."""
    claims = [text for text in in_rows if re.search(r"[^\W\d_]", text) and plain(text) not in ("n/a", "na")]
    claims += [claim for text in column.units for claim in _bracketed(text, quantity)]
    return next((claim for claim in claims if "currency" not in claim.lower()), None)


def _bracketed(text: str, quantity: Quantity) -> list[str]:
    """The texts in brackets that look like a unit, unlike (Nord), (mean) or (DE/LU)."""
    claims = []
    for found in _BRACKETS.finditer(text):
        inside = re.sub(r"^[ie]n ", "", (found[1] or found[2]).strip())
        if re.fullmatch(r"(?i)[pqgu]\d+|hbv|swat|lstm|gfs|ecmwf", inside):  # a quantile, machine or model
            continue
        if known_zone(inside) or mentions(inside, _NO_UNITS) or not re.search(r"[^\W\d_]", inside):
            continue
        ratio = re.search(r"\w ?/ ?[a-z]|[²³]| per ", inside) and not mentions(inside, "mwh")
        short = found[1] or re.fullmatch(
            r"[a-z][\w.-]*(?: [a-z]+)?|[A-Z]{1,4}\d?|[A-Z][a-z]?\d|10+ \w+", inside
        )
        if ratio or (short and quantity in MEASURED):
            claims.append(inside)
    return claims


def _in_title(column: Column, quantity: Quantity | None) -> Unit | None:
    # What heads dated rows above the table is about those rows, such as the heights of a gauge's zero.
    title = re.sub(
        r"(?m)^.*\n(?=\d\d[./]\d\d[./]\d{4} +-?\d[\d.,]*$|\d{4}-\d\d-\d\d +-?\d[\d.,]*$)", "", column.title
    )
    lines = [line for line in re.split(r"\n|(?<=\)) and ", title) if line]
    kinds: set[Quantity | None] = {quantity} if quantity else {"price", "flow", "volume"}
    if quantity == "capacity":
        kinds.add("price")
    elif mentions(column.name, _NOT_PRICES):
        kinds.discard("price")
    name = set(words(column.name)) - {"value", "column"}
    own = [parse_unit(line) for line in lines if name and name <= set(words(line)) and not _is_fact(line)]
    declared = [found[1] for line in lines if (found := _DECLARED.match(line))]
    described = [unit for line in lines if not _is_fact(line) and (unit := parse_unit(line))]
    for units in (own, [parse_bare_unit(text) for text in declared]):
        if unit := _agreed(unit for unit in units if unit and unit.kind in kinds and not unit.partial):
            return unit
    for text in declared if quantity else []:
        unit = parse_unit(text)
        if re.search(r"[^\W\d_]", text) and not (unit and unit.partial) and not mentions(text, "mwh"):
            return unit or Unit(text[:40])
    fitting = [unit for unit in described if unit.kind in kinds]
    if fitting and quantity:
        return _agreed([unit for unit in fitting if not unit.partial] or fitting[:1])
    if fitting or quantity not in MEASURED:
        return min(fitting, key=lambda unit: unit.partial, default=None)
    return next(filter(None, [*own, *(_announced(line, quantity) for line in lines)]), None)


def _announced(line: str, quantity: Quantity | None) -> Unit | None:
    """An unknown or unfitting unit in a line such as `Runoff in mm/day` or `Stage [fathoms]`."""
    if quantity is None or _is_fact(line):
        return None
    pieces = re.findall(r"(?:[(\[]|\b[ie]n )([^\d()\[\]][^()\[\]]*)", line)
    if unit := next(filter(None, map(parse_unit, pieces)), None):
        return unit
    # Round brackets hold many other things.
    claims = [claim for claim in _bracketed(line, quantity) if f"[{claim}]" in line]
    if mentions(line, _ABOUT_VALUES):
        bracketed = _bracketed(re.sub(r"\bin (\S+?)\.?$", r"(\1)", line), quantity)
        claims += [claim for claim in bracketed if claim[0].islower() and " " not in claim]
    return Unit(claims[0]) if claims else None


def _is_fact(line: str) -> bool:
    if (unit := parse_unit(line)) and unit.money:
        return False
    return bool(_FACT.search(plain(line))) or any(map(parse_unit, _AMOUNT.findall(line)))
