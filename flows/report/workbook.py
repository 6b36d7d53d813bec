"""A document's tables as a workbook, a sheet for each. Text is always written as text."""

import datetime as dt
import io
import re
from typing import Any

import pandas as pd
import xlsxwriter

from flows.report.document import Document, Table, marked

_NUMBERS = {
    "whole": "#,##0",
    "signed": "+#,##0;-#,##0;0",
    "two": "#,##0.00",
    "three": "#,##0.000",
    "five": "0.00000",
    "percent": "0.00%",
    "points": "+0.00;-0.00;0.00",
    "p": "0.000",
}


def workbook(document: Document) -> bytes:
    content = io.BytesIO()
    book = xlsxwriter.Workbook(content, {"in_memory": True})
    # With a fixed date, the same report always has the same bytes.
    book.set_properties({"title": document.title, "created": dt.datetime(2000, 1, 1)})
    formats = {style: book.add_format({"num_format": code}) for style, code in _NUMBERS.items()}
    formats["date"] = book.add_format({"num_format": "yyyy-mm-dd", "align": "left"})
    formats["title"] = book.add_format({"bold": True, "font_size": 13})
    formats["head"] = book.add_format({"bold": True, "bottom": 1, "text_wrap": True})
    formats["prose"] = book.add_format({"text_wrap": True})

    sheet = book.add_worksheet("Answer")
    sheet.set_column(0, 0, 110)
    sheet.write_string(0, 0, marked(document.title, document.simulated), formats["title"])
    for row, text in enumerate([document.subtitle, "", *document.lead], 1):
        sheet.write_string(row, 0, text, formats["prose"])
    for table in document.tables():
        sheet = book.add_worksheet(re.sub(r"[\[\]:*?/\\]", " ", table.title)[:31])
        sheet.write_string(0, 0, marked(table.title, document.simulated), formats["title"])
        _write_table(sheet, table, formats)
    book.close()
    return content.getvalue()


def _write_table(sheet: Any, table: Table, formats: dict[str, Any]) -> None:
    values = table.values()
    for c, column in enumerate(table.columns):
        sheet.write_string(1, c, column.title, formats["head"])
        longest = max((len(str(row[c])) for row in values), default=0) if column.style == "text" else 14
        sheet.set_column(c, c, min(max(longest + 2, 12), 100))
        for r, value in enumerate((row[c] for row in values), 2):
            if pd.isna(value):
                continue
            if isinstance(value, dt.date):
                sheet.write_datetime(r, c, value, formats["date"])
            elif column.style == "text":
                sheet.write_string(r, c, str(value))
            else:
                number = 100 * value if column.style == "points" else value
                sheet.write_number(r, c, number, formats[column.style])
    sheet.freeze_panes(2, 1)
    if table.note:
        sheet.write_string(len(values) + 3, 0, table.note)
