"""The tables that are made from records."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hydro_opt.day.operator import Operator
from hydro_opt.day.record import DayRecord
from hydro_opt.planning.checking import CheckedSchedule
from hydro_opt.planning.tables import Operation, tabulate
from hydro_opt.system.sampling import instants

DayRows = list[tuple[str, dict[str, Any]]]
"""One day's rows, by the name of their table. Several markets may have rows in one table."""


def tables_of(operator: Operator, records: Sequence[DayRecord]) -> Operation:
    """The tables of consecutive days, each as far as its record has come."""
    if records[0].traded:
        return tables_of(operator.plant, [record.traded for record in records if record.traded])
    schedules = [operator.played(record, record.latest) for record in records]
    parts = defaultdict[str, list[dict[str, Any]]](list)
    for record, schedule in zip(records, schedules, strict=True):
        for name, rows in _rows(operator, record, schedule):
            parts[name].append(rows)
    valued = operator.book.valued | ~operator.book.valued.any()
    of_plant = tabulate(operator.window(records[0].day, records[-1].day), schedules, valued)
    return replace(of_plant, **{name: table_of(days) for name, days in parts.items()})


def _rows(operator: Operator, record: DayRecord, schedule: CheckedSchedule) -> DayRows:
    """A day has rows in `trades` only if the plant could come to deliver other than what it sold."""
    rows = DayRows()
    for market in operator.markets:
        rows += market.rows(record.offers[market.name], schedule, record.income_eur.get(market.name)).items()
    certain = (
        record.is_firm
        and not operator.auctions
        and record.knows_inflow
        and record.foresaw(record.latest.start, record.latest.inflow_m3s)
    )
    if record.cleared is not None and not certain:
        sold_mw = operator.position(record.sold_mw, schedule.clock).power_mw
        received = sold_mw * np.nan if record.imbalance_eur is None else record.imbalance_eur
        rows.append(
            ("trades", {"time": schedule.clock.edges[:-1], "sold_mw": sold_mw, "imbalance_eur": received})
        )
    return rows


def table_of(days: list[dict[str, Any]]) -> pd.DataFrame:
    columns = {name: np.concatenate([rows[name] for rows in days]) for name in days[0]}
    return pd.DataFrame(columns | {"time": instants(columns["time"])})
