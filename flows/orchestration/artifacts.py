"""A run's table of results in Prefect's interface."""

import re

from prefect.artifacts import create_table_artifact

from flows.report.document import Table


def slug(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-") or "study"


def _literal(text: str) -> str:
    """Prefect shows cells and descriptions as Markdown."""
    return re.sub(r"([\\`*_\[\]<>#|&])", r"\\\1", text)


def publish(table: Table, key: str) -> None:
    titles = [_literal(column.title) for column in table.columns]
    rows = [dict(zip(titles, map(_literal, row), strict=True)) for row in table.rows()]
    create_table_artifact(rows, key=slug(key), description=_literal(f"{table.title}. {table.note}"))
