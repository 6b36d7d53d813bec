"""What a report is made of. All text in it is plain text: each writer escapes it in its own way."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import pandas as pd

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Style = Literal["text", "whole", "signed", "two", "three", "five", "percent", "points", "p"]
NOTHING = "–"
_FORMATS = {"whole": "z,.0f", "signed": "+z,.0f", "two": "z,.2f", "three": "z,.3f", "five": "z,.5f"}


def shown(value: Any, style: Style) -> str:
    """A value as a reader sees it. "points" is a difference of two shares."""
    if pd.isna(value):
        return "" if style == "text" else NOTHING
    if style == "text":
        return str(value)
    if style == "p":
        return "< 0.001" if value < 0.001 else f"{value:.3f}"
    if style == "percent":
        return f"{100 * value:z,.2f} %"
    if style == "points":
        return f"{100 * value:+z,.2f}"
    text = format(value, _FORMATS[style])
    return "0" if text == "+0" else text


def counted(number: int, noun: str) -> str:
    return f"1 {noun}" if number == 1 else f"{number:,} {noun}s"


def marked(title: str, simulated: bool) -> str:
    """The title, with a mark if the figures under it rest on simulated data."""
    return f"{title} (simulated data)" if simulated else title


class Column(NamedTuple):
    key: str
    title: str
    style: Style = "text"


@dataclass(frozen=True)
class Table:
    title: str
    frame: pd.DataFrame
    columns: Sequence[Column]
    note: str = ""
    folded: bool = False
    """The page shows only its title, until it is opened or printed."""
    on_page: bool = True
    """If this is false, only the workbook has the table."""
    wraps: bool = False
    """Its cells are text that may break anywhere, so that it fits a narrow screen."""

    def values(self) -> list[list[Any]]:
        return [list(row) for row in zip(*(self.frame[column.key] for column in self.columns), strict=True)]

    def rows(self) -> list[list[str]]:
        return [[shown(v, c.style) for v, c in zip(row, self.columns, strict=True)] for row in self.values()]

    def text(self) -> str:
        cells = pd.DataFrame(self.rows(), columns=[column.title for column in self.columns])
        return "\n".join(filter(None, [self.title, cells.to_string(index=False), self.note]))

    def html(self) -> str:
        cells = pd.DataFrame(self.rows(), columns=[column.title for column in self.columns])
        return f"<p><b>{escape(self.title)}</b></p>{cells.to_html(index=False)}<p>{escape(self.note)}</p>"


@dataclass(frozen=True)
class Chart:
    name: str
    title: str
    figure: dict[str, Any]
    note: str = ""
    folded: bool = False


class Cell(NamedTuple):
    day: dt.date
    shade: str
    text: str


@dataclass(frozen=True)
class Calendar:
    months: Mapping[str, Sequence[Cell]]
    key: Mapping[str, str]
    """What each shade means."""
    days: "Mapping[dt.date, Section]"
    """What choosing a day shows. The first is shown at once, and the last are left out if room is short."""


Block = str | Table | Chart | Calendar


class Card(NamedTuple):
    label: str
    figure: str
    detail: str


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    """A string is a paragraph."""
    titled: bool = False
    """Whether a table that comes first shows its own title too."""
    folded: bool = False


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    simulated: bool
    lead: Sequence[str]
    sections: Sequence[Section]
    cards: Sequence[Card] = field(default_factory=tuple)

    def tables(self) -> list[Table]:
        return [block for section in self.sections for block in section.blocks if isinstance(block, Table)]

    @property
    def charts(self) -> list[Chart]:
        return [block for section in self.sections for block in section.blocks if isinstance(block, Chart)]

    def figures(self) -> "dict[str, Figure]":
        """The charts as Plotly figures by name. They are shown outside the page, so each gets its title."""
        from plotly.graph_objects import Figure

        return {
            chart.name: Figure(chart.figure).update_layout(
                template="none", title=escape(marked(chart.title, self.simulated), False), margin_t=80
            )
            for chart in self.charts
        }
