"""Comparing names regardless of letter case, accents and punctuation."""

import re
import unicodedata
from collections.abc import Iterable


def plain(text: str) -> str:
    """The text in small letters without accents: `Dänemark m³` gives `danemark m3`."""
    if text.isascii():
        return text.lower()
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)).casefold()


def split_camel_case(text: str) -> str:
    """The name with spaces between its words: `SpotPriceEUR` gives `Spot Price EUR`, but `kWh` stays."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)


def words(text: str) -> list[str]:
    """The words and numbers of a name, in plain form."""
    return re.findall(r"[^\W_]+", plain(split_camel_case(text)))


def squeezed(text: str) -> str:
    """A name's letters and digits alone, so that `Price Eur Mwh` equals `price_eur_mwh`."""
    return "".join(words(text))


def mentions(text: str, vocabulary: str) -> bool:
    """Whether a word of `text` is among the space-separated words of `vocabulary`."""
    return not set(vocabulary.split()).isdisjoint(words(text))


def listing(names: Iterable[str], most: int = 30) -> str:
    """Names in quotes, for a message."""
    quoted = [repr(name) for name in names]
    return ", ".join(quoted[:most]) + (f" and {len(quoted) - most} more" if len(quoted) > most else "")
