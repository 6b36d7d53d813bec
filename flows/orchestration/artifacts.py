"""A run's table of results in Prefect's interface."""

import re
import unicodedata
import zlib

from prefect.artifacts import create_table_artifact

from flows.report.document import Table


def slug(text: str) -> str:
    """Prefect's keys take ASCII alone. A hash tells apart names that would lose a letter."""
    lost = "" if text.isascii() else f"-{zlib.crc32(text.encode()):08x}"
    letters = unicodedata.normalize("NFKD", text.lower()).encode("ascii", "ignore").decode()
    return (re.sub(r"[^a-z0-9]+", "-", letters).strip("-") or "study") + lost


def _literal(text: str) -> str:
    """Prefect shows cells and descriptions as Markdown."""
    return re.sub(r"([\\`*_\[\]<>#|&])", r"\\\1", text)


def publish(table: Table, key: str) -> None:
    titles = [_literal(column.title) for column in table.columns]
    rows = [dict(zip(titles, map(_literal, row), strict=True)) for row in table.rows()]
    create_table_artifact(rows, key=slug(key), description=_literal(f"{table.title}. {table.note}"))
