"""What a series in ENTSO-E's XML is about, in words, from the codes of the document and the series."""

from dataclasses import dataclass
from xml.etree.ElementTree import Element

from hydro_forecast.readers.layouts.entsoe_csv import NOT_DAY_AHEAD, OTHER_AUCTION
from hydro_forecast.readers.zones import known_zone

QUANTITY, IMBALANCE = "quantity", "imbalance_price.amount"
_PROCESSES = {"A01": "Day-ahead", "A16": "Actual", "A18": "Current", "A40": "Intraday", "A31": "Week-ahead"}
_PROCESSES |= {"A32": "Month-ahead", "A33": "Year-ahead"}
_PROCESSES |= {"A46": "RR", "A47": "mFRR", "A51": "aFRR", "A52": "FCR"}
_PRODUCTION = {"B10": "Hydro Pumped Storage", "B11": "Hydro Run-of-river", "B12": "Hydro Water Reservoir"}
_PRODUCTION |= {"B14": "Nuclear", "B16": "Solar", "B18": "Wind Offshore", "B19": "Wind Onshore"}
_UNITS = {"MAW": "MW", "MWH": "MWh", "KWH": "kWh"}
_DIRECTIONS = {"A01": "Up", "A02": "Down", "A03": "Symmetric"}
_AGREEMENTS = {"A01": "Daily", "A02": "Weekly", "A03": "Monthly", "A04": "Yearly", "A13": "Hourly"}
CATEGORIES = {"A04": "Surplus (A04)", "A05": "Deficit (A05)"}


@dataclass(frozen=True)
class Subject:
    """`tag` names the element of a point that holds the value, in small letters."""

    name: str
    unit: str
    area: str
    tag: str
    caution: str = ""


def text(element: Element, path: str) -> str:
    return element.findtext(path, "").strip()


def subject(root: Element, series: Element, tag: str) -> Subject:
    """The subject of one of the values that the points of a series have."""
    balancing = root.tag.startswith("Balancing")
    codes = _domains(series) or (_domains(root) if balancing else [])
    area = " > ".join(zone.name if (zone := known_zone(code)) else code for code in dict.fromkeys(codes))
    if direction := _DIRECTIONS.get(text(series, "flowDirection.direction")):
        area = f"{area} {direction}".strip()
    what, unit, caution = _quantity(root, series) if tag == QUANTITY else _price(root, series, tag)
    details = []
    if balancing:
        agreement = text(series, "type_MarketAgreement.type")
        products = (child.text or "" for child in series if child.tag.endswith(("ProductType", ".psrType")))
        details = [_AGREEMENTS.get(agreement, agreement), *products]
    sequence = text(series, "classificationSequence_AttributeInstanceComponent.position")
    if sequence and tag != QUANTITY and caution:
        details.append(f"Sequence {sequence}")
    name = " ".join([what, f"[{unit}]" if unit else "", area, *details])
    return Subject(" ".join(name.split()), unit, area, tag, caution)


def _domains(element: Element) -> list[str]:
    return [(child.text or "").strip() for child in element if child.tag.endswith("_Domain.mRID")]


def _price(root: Element, series: Element, tag: str) -> tuple[str, str, str]:
    """Its name, unit and caution. A price of capacity is per MW, unless the document says otherwise."""
    procured = tag.startswith("procurement")
    per = text(series, "price_Measure_Unit.name") or ("MAW" if procured else "MWH")
    currency = text(series, "currency_Unit.name")
    unit = f"{currency}/{_UNITS.get(per, per)}" if currency else ""
    process = _PROCESSES.get(text(root, "process.processType"), "")
    if procured:
        return f"{process} Reserve Price", unit or "currency/MW", ""
    if tag == IMBALANCE or text(root, "type") == "A85":
        return "Imbalance Price", unit, ""
    if tag != "price.amount":
        kind = tag.partition("_")[0].title()
        return f"{kind} Price {text(series, 'businessType')}", unit, OTHER_AUCTION
    daily = text(series, "contract_MarketAgreement.type") in ("", "A01")
    coupled = daily and text(series, "classificationSequence_AttributeInstanceComponent.position") in (
        "",
        "1",
    )
    return "Day-ahead Price" if daily else "Intraday Price", unit, "" if coupled else OTHER_AUCTION


def _quantity(root: Element, series: Element) -> tuple[str, str, str]:
    process = text(root, "process.processType")
    if production := text(series, "MktPSRType/psrType"):
        consumed = series.find("outBiddingZone_Domain.mRID") is not None
        direction = "Consumption" if consumed else "Generation"
        what = f"{direction} {_PRODUCTION.get(production, '')} ({production})"
    else:
        what = "Total Load" if text(root, "type") == "A65" else f"Quantity {text(series, 'businessType')}"
    unit = text(series, "quantity_Measure_Unit.name")
    forecast = "Forecast" if process.startswith("A3") or process == "A01" else ""
    caution = NOT_DAY_AHEAD if process in ("A16", "A18", "A40") else ""
    return f"{_PROCESSES.get(process, process)} {what} {forecast}", _UNITS.get(unit, unit), caution
