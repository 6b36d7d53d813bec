"""Money as files write it: a code such as NOK, a sign, a name, or a hundredth such as øre."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Money:
    """A mention of money. `label` can stand for the currencies in `codes`, and is worth `factor` in them."""

    label: str
    codes: tuple[str, ...]
    factor: float = 1.0


_DOLLARS = ("USD", "CAD", "AUD", "NZD", "SGD")
_CROWNS = ("NOK", "SEK", "DKK")
# These mean money wherever they stand in a name.
_CODES = (
    "eur usd gbp chf nok sek dkk isk pln czk huf ron bgn hrk rsd mkd mdl uah cad aud nzd sgd brl mxn clp uyu "
    "pyg inr npr pkr lkr btn jpy cny krw vnd idr myr zar zmw kzt kgs tjs uzs"
)
# These are ordinary words too, and mean money only beside a price or a unit.
_WORDLIKE_CODES = "all try pen cop gel bam ars rub php lak mad bob crc amd kes etb thb"
_SPELLINGS = {
    r"(?:euro? ?)(?:cents?|cts?|c)|c ?eur|snt|centesimi|centimos": Money("ct", ("EUR",), 0.01),
    r"cents?|cts?|c(?= ?(?:/|per )? ?kwh)": Money("ct", ("EUR", *_DOLLARS), 0.01),
    r"dollarcents?": Money("¢", _DOLLARS, 0.01),
    r"euros?": Money("EUR", ("EUR",)),
    r"r ?dollar|reais": Money("BRL", ("BRL",)),
    r"us ?dollars?": Money("USD", ("USD",)),
    r"(?:c|ca|can|canadian) ?dollars?": Money("CAD", ("CAD",)),
    r"(?:a|au|australian) ?dollars?": Money("AUD", ("AUD",)),
    r"nz ?dollars?": Money("NZD", ("NZD",)),
    r"dollars?": Money("$", (*_DOLLARS, "MXN", "CLP", "COP", "ARS", "UYU")),
    r"nkr": Money("NOK", ("NOK",)),
    r"kr|kroner|kronor": Money("kr", (*_CROWNS, "ISK")),
    r"o?ere(?= ?/)|ore": Money("øre", _CROWNS, 0.01),
    r"rp|rappen": Money("Rp", ("CHF",), 0.01),
    r"s?fr(?=\.? ?/ ?[km]wh)": Money("CHF", ("CHF",)),
    r"pence|p(?= ?/ ?kwh)": Money("p", ("GBP",), 0.01),
    r"lei": Money("lei", ("RON", "MDL")),
    r"zl": Money("PLN", ("PLN",)),
    r"kc": Money("CZK", ("CZK",)),
    r"ft(?= ?/ ?[km]wh)": Money("HUF", ("HUF",)),
    r"tl(?= ?/)": Money("TRY", ("TRY",)),
    r"rs(?=\.? ?/)|rupees?": Money("Rs", ("INR", "NPR", "PKR", "LKR")),
    r"yen": Money("¥", ("JPY", "CNY")),
}
_SPELLINGS |= {code: Money(code.upper(), (code.upper(),)) for code in _CODES.split()}
for code in _WORDLIKE_CODES.split():
    as_money = rf"(?:(?<=price ){code}$|(?<=[(\[]){code}(?=[)\]])|^{code}$|{code}(?= ?(?:/|per )? ?[km]w))"
    _SPELLINGS[as_money] = Money(code.upper(), (code.upper(),))

SIGNS = {
    "€": " eur ",
    "£": " gbp ",
    "$": "dollar ",
    "¢": " dollarcent ",
    "¥": " yen ",
    "₹": " inr ",
    "₺": " try ",
}
_MONEY = re.compile(
    rf"(?<![a-z])(?:{'|'.join(f'({pattern})' for pattern in _SPELLINGS)})(?![a-z0-9](?<![kmg])|[kmg](?!w))"
)
_MEANINGS = list(_SPELLINGS.values())


def find_money(text: str) -> list[tuple[Money, str]]:
    """Each mention of money in plain text whose `SIGNS` are spelt out, with the text that follows it."""
    return [(_MEANINGS[(found.lastindex or 1) - 1], text[found.end() :]) for found in _MONEY.finditer(text)]
