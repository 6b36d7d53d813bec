"""The look that all charts share. Charts are Plotly's JSON, since its classes take seconds to validate."""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from hydro_opt.day import ACTUAL, FLAT, PERFECT, PERFECT_PRICE

# Okabe and Ito's colours, which readers with any colour vision can tell apart.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7A5195", "#8C6D31")
INK, GREY, GRID = "#1B2733", "#8A949E", "#E6EAEE"


def nth_colour(number: int) -> str:
    return PALETTE[number % len(PALETTE)]


def colour(strategy: str, models: Sequence[str]) -> str:
    if strategy in models:
        return nth_colour(len(models) - 1 - list(models).index(strategy))
    return {ACTUAL: "#6A1B9A", PERFECT: INK, FLAT: GREY, PERFECT_PRICE: "#5C6B7A"}[strategy]


def label(text: object) -> str:
    """Plotly reads tags in its labels, so a user's name is escaped."""
    return escape(str(text), quote=False)


def line(x: Any, y: Any, name: str, stroke: str, *, style: dict[str, Any] | None = None, **more: Any) -> Any:
    xs = pd.Index(x)
    values = np.asarray(y, dtype=float)
    return {
        "type": "scatter",
        "x": (xs.strftime("%Y-%m-%d %H:%M") if isinstance(xs, pd.DatetimeIndex) else xs).tolist(),
        "y": [None if value != value else float(f"{value:.6g}") for value in values.tolist()],
        "name": label(name),
        "mode": "lines",
        "line": {"color": stroke, "width": 2, **(style or {})},
        **more,
    }


def stairs(starts: pd.DatetimeIndex, y: Any, name: str, stroke: str, **more: Any) -> Any:
    """A line that holds each value to the end of its step, in the last step too."""
    last = starts[-1:] + (starts[-1] - starts[-2] if len(starts) > 1 else pd.Timedelta(hours=1))
    values = np.asarray(y, dtype=float)
    style = {"shape": "hv", **more.pop("style", {})}
    return line(starts.append(last), np.append(values, values[-1]), name, stroke, style=style, **more)


def shaded(stroke: str, fill: str = "tozeroy") -> dict[str, str]:
    return {"fill": fill, "fillcolor": f"rgba{(*bytes.fromhex(stroke[1:]), 0.14)}"}


def axis(title: str, numbers: str = ",~r", **more: Any) -> dict[str, Any]:
    hover = {"hoverformat": ".2%" if numbers.endswith("%") else ",.6~r"}
    plain = {"gridcolor": GRID, "zerolinecolor": GREY, "automargin": True, "tickformat": numbers}
    return {"title": {"text": label(title), "standoff": 8}, **plain, **hover, **more}


def figure(traces: Sequence[Any], *panels: dict[str, Any], height: int = 340, **x: Any) -> dict[str, Any]:
    """Panels stand one above the other on one x axis. A trace names its panel with `yaxis`: y, y2, ..."""
    share, layout = 1 / len(panels), {}
    for i, panel in enumerate(panels):
        gap = 0.06 if i < len(panels) - 1 else 0.0
        domain = [max(1 - (i + 1) * share, 0) + gap, 1 - i * share]
        layout[f"yaxis{i + 1 if i else ''}"] = {"domain": domain, **panel}
    bottom = f"y{len(panels) if len(panels) > 1 else ''}"
    return {
        "data": list(traces),
        "layout": {
            "height": height,
            "margin": {"l": 8, "r": 12, "t": 8, "b": 8},
            "font": {"family": "system-ui, sans-serif", "size": 12, "color": INK},
            "legend": {"orientation": "h", "x": 0, "y": 1.0, "yanchor": "bottom"},
            "showlegend": True,
            "hovermode": "x unified",
            "dragmode": False,  # Otherwise a swipe on a phone would zoom instead of scrolling.
            "xaxis": {"showgrid": False, "automargin": True, "ticks": "outside", "anchor": bottom, **x},
            **layout,
        },
    }
