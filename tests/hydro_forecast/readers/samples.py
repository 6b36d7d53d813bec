"""Invented series, whose times come from pandas and so owe nothing to the reader."""

import io

import numpy as np
import openpyxl
import pandas as pd

SPRING, AUTUMN = "2023-03-25", "2023-10-28"


def market(first_day, days=3, step="h", zone="Europe/Rome"):
    """Whole local days of values that all differ, in local time."""
    start = pd.Timestamp(first_day, tz=zone)
    index = pd.date_range(start, start + pd.DateOffset(days=days), freq=step, inclusive="left")
    return pd.Series(np.arange(len(index)) * 1.25 - 10.5, index=index)


def numbered(series):
    """Each step's day, its number within the day from 1, and its value."""
    numbers = series.groupby(series.index.date).cumcount() + 1
    return list(zip(series.index, numbers, series, strict=True))


def comma(value):
    return f"{value:,.2f}".translate(str.maketrans(".,", ",."))


def assert_same(reading, expected):
    expected = expected.tz_convert("UTC")
    assert str(reading.series.index.dtype) == "datetime64[ns, UTC]"
    assert list(reading.series.index) == list(expected.index)
    np.testing.assert_allclose(reading.series.to_numpy(), expected.to_numpy(), rtol=1e-12)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def entsoe_series(start, end, resolution, points, *, tags="", curve="A01", value="price.amount"):
    listed = "".join(
        f"<Point><position>{position}</position><{value}>{amount}</{value}></Point>"
        for position, amount in points.items()
    )
    if value == "quantity":
        tags += "<quantity_Measure_Unit.name>MAW</quantity_Measure_Unit.name>"
    elif "currency" not in tags:
        tags += "<currency_Unit.name>EUR</currency_Unit.name>"
    return (
        f"<TimeSeries>{tags}<curveType>{curve}</curveType><Period><timeInterval><start>{start}</start>"
        f"<end>{end}</end></timeInterval><resolution>{resolution}</resolution>{listed}</Period></TimeSeries>"
    )


def entsoe_document(*series, root="Publication", head="<type>A44</type>"):
    return (
        f'<?xml version="1.0" encoding="UTF-8"?><{root}_MarketDocument xmlns="urn:invented:7:9">'
        f"{head}{''.join(series)}</{root}_MarketDocument>"
    )


def sequence(number):
    tag = "classificationSequence_AttributeInstanceComponent.position"
    return f"<{tag}>{number}</{tag}>"
