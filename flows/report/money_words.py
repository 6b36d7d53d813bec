"""A report in the study's currency."""

from dataclasses import replace
from typing import Any

from flows.currency import EUR, in_keys, in_words
from flows.report.document import Calendar, Card, Cell, Chart, Document, Section, Table


def table_in(table: Table, currency: str) -> Table:
    """Cells may quote a user or a file, so only their keys change."""
    if currency == EUR:
        return table
    frame = table.frame.map(lambda cell: in_keys(cell, currency) if isinstance(cell, str) else cell)
    columns = [column._replace(title=in_words(column.title, currency)) for column in table.columns]
    title, note = in_words(table.title, currency), in_words(table.note, currency)
    return replace(table, title=title, frame=frame, columns=columns, note=note)


def document_in(document: Document, currency: str) -> Document:
    if currency == EUR:
        return document

    def changed(part: Any) -> Any:
        if isinstance(part, Table):
            return table_in(part, currency)
        if isinstance(part, Calendar | Chart | Section):
            return replace(part, **changed(vars(part)))
        if isinstance(part, dict):
            return {key: value if key in ("x", "y") else changed(value) for key, value in part.items()}
        if isinstance(part, Card | Cell):
            return type(part)(*map(changed, part))
        if isinstance(part, list | tuple):
            return [changed(each) for each in part]
        return in_words(part, currency) if isinstance(part, str) else part

    return replace(
        document,
        lead=changed(document.lead),
        cards=changed(document.cards),
        sections=changed(document.sections),
    )
