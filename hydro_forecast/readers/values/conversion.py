"""The one rule by which a file's unit, the study's currency and `scale` combine."""

import math
from dataclasses import dataclass, replace

from hydro_forecast.errors import DataError
from hydro_forecast.readers.points import DAY, Request
from hydro_forecast.readers.values.units import Unit

_STANDARD = {"price": "{}/MWh", "capacity": "{}/MW/h", "flow": "m3/s", "volume": "m3", "level": "m"}
_STANDARD |= {"power": "MW"}


@dataclass(frozen=True)
class Conversion:
    """What every value is multiplied by, the unit that results, and what to tell the user."""

    factor: float
    unit: str | None
    note: str = ""


def conversion(unit: Unit | None, request: Request) -> Conversion:
    """Combine the file's unit with `scale`.

    A unit is converted once. A `scale` equal to the conversion's factor is that conversion. Any other
    `scale` beside a conversion could include it or not, so `unit` has to say what the numbers are.
    """
    scale, quantity, currency = request.source.scale, request.quantity, request.currency
    if unit is None:
        return Conversion(scale, None)
    if quantity == "volume" and unit.label.endswith("/d") and unit.kind == "flow" and unit.factor:
        unit = Unit(unit.label, "volume", unit.factor * DAY)  # The volume is a day's release.
    if quantity == "capacity" and unit.kind == "price":  # A price per MWh is one per MW and hour.
        unit = replace(unit, kind="capacity")
    if quantity is None and unit.kind != "price":
        return Conversion(scale, unit.label)
    target = _STANDARD[quantity or "price"].format(currency)
    if unit.kind != (quantity or "price"):
        raise DataError(
            f"the column is in {unit.label}, but a {quantity} in {target} is needed. Choose another "
            f'`column`, or set `unit` = "{target}" with a `scale` that converts to it.'
        )
    if unit.kind == "power" and unit.per:
        return replace(_scaled(unit, unit.factor or 1, "MWh", request), unit=target)
    if unit.factor is None:
        if unit.kind == "price":
            raise DataError(
                f'the column is in {unit.label}. Set `unit` to, say, "ct/kWh" or "{currency}/kWh".'
            )
        raise DataError(
            f"the column is in {unit.label}, which may be cubic millimetres or millions of m³. For millions, "
            f'set `unit` = "{unit.label.replace("mm3", "Mm3")}".'
        )
    if not unit.is_in(currency) and scale == 1:
        if quantity is None:
            return Conversion(1.0, unit.label, f"the values are in {unit.label}, not in {target}")
        raise DataError(
            f"the column is in {unit.label}, and money is counted in {currency}. Set `currency` to the "
            f"file's, choose a `column` in {currency}, or set `scale` to the exchange rate."
        )
    return _scaled(unit, unit.factor, target, request)


def _scaled(unit: Unit, factor: float, target: str, request: Request) -> Conversion:
    scale, currency = request.source.scale, request.currency
    foreign = unit.money.label if unit.money and not unit.is_in(currency) else ""
    if factor == 1 and target == "MWh" and scale != 1 and abs(scale) in (2, 4, 12):
        raise DataError(
            f"the column is in {unit.label}, which is divided by the hours of each step, and `scale` = "
            f'{scale:g} may do that again. Remove `scale`, or set `unit` = "MW" to scale only.'
        )
    if factor == 1:
        return Conversion(scale, target, foreign and f"took `scale` as the rate from {foreign} to {currency}")
    if math.isclose(scale, factor, rel_tol=0.02):
        if foreign:
            raise DataError(
                f"`scale` converts {unit.label} to MWh, but not to {currency}. Set it to the exchange rate."
            )
        return Conversion(scale, target, f"took `scale` as the conversion from {unit.label} to {target}")
    if scale != 1 and request.source.unit is None:
        raise DataError(
            f"the column is in {unit.label}, and `scale` = {scale:g} may or may not include the conversion "
            f'to {target}. Set `unit` = "{unit.label}" to convert and then scale, '
            f'or `unit` = "{target}" to scale only.'
        )
    return Conversion(factor * scale, target, f"converted from {unit.label} to {target} (× {factor:g})")
