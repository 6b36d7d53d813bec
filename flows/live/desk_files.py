"""What a live folder hands to people: the plan, the offer and the cleared schedule, in local time."""

import datetime as dt
from dataclasses import replace

import pandas as pd

from flows.currency import with_columns
from flows.exchanges.nord_pool import curve_order
from flows.live.book import Book
from flows.live.capacity_offer import capacity_offer
from flows.live.ledger import Ledger
from flows.store.files import json_bytes
from flows.store.tables import encode
from flows.study.study import Study, origin
from hydro_forecast.market import step_ends
from hydro_opt import Operation
from hydro_opt.day import tables_of


def desk_files(book: Book) -> dict[str, bytes]:
    """The files that the folder lacks, and the cleared schedules that this morning's prices have changed."""
    study, ledger, files = book.study, book.ledger, {}
    for day, model in ((day, bid.bid_model) for day, bid in ledger.bids.items()):
        bid, plan, after = ledger.issued[day, model], f"bids/{day}.csv", f"cleared/{day}.csv"
        if not (ledger.folder / plan).exists():
            files[plan] = _csv(study, schedule_table(study, ledger, day, bid))
            files |= _offer_files(study, ledger, day, bid)
            if len(bid.reserves):
                offer = capacity_offer(ledger.day(day).terms, day, bid).assign(model=model)
                files[f"reserves/{day}.csv"] = _csv(study, offer.assign(**_note(study)))
        written = (ledger.folder / after).read_bytes() if (ledger.folder / after).exists() else None
        stands = (
            written
            and day in ledger.settlements
            and not ((day, model) in book.cleared and ledger.bids[day].terms_known)
        )
        if (
            (len(bid.offers) or len(bid.profiles))
            and not stands
            and (record := book.record(day, model)).cleared
        ):
            tables = tables_of(book.operator(day, record.terms), [replace(record, delivered=None)])
            if (content := _csv(study, schedule_table(study, ledger, day, tables))) != written:
                files[after] = content
    return files


def _on_steps(
    study: Study, ledger: Ledger, day: dt.date, times: pd.Series, columns: pd.DataFrame
) -> pd.DataFrame:
    """A row for each of `times`. Their offset tells apart the hour that autumn repeats."""
    index = ledger.steps(day)

    def labels(times: pd.DatetimeIndex) -> list[str]:
        return [time.isoformat(" ", "minutes") for time in times.tz_convert(study.market.timezone)]

    steps = pd.DataFrame({"day": day, "step": range(1, len(index) + 1), "start": labels(index)}, index)
    steps["end"] = labels(step_ends(index))
    numbers = columns.select_dtypes(float).round(6) + 0.0
    table = steps.loc[times].reset_index(drop=True).join(columns.assign(**numbers).reset_index(drop=True))
    model = ledger.bids[day].bid_model
    return table.assign(model=model, **_note(study))


def _note(study: Study) -> dict[str, str]:
    return {"note": "simulated data"} if study.simulated else {}


def schedule_table(study: Study, ledger: Ledger, day: dt.date, schedule: Operation) -> pd.DataFrame:
    rows, model = schedule.schedules, ledger.bids[day].bid_model
    columns = rows[["plant", "power_mw", "flow_m3s"]]
    if len(schedule.trades):
        columns = columns.assign(sold_mw=rows["time"].map(schedule.trades.set_index("time")["sold_mw"]))
    else:
        columns = columns.assign(
            forecast_eur_mwh=rows["time"].map(ledger.forecasts[day, model].day_ahead).round(2)
        )
    return _on_steps(study, ledger, day, rows["time"], columns)


def _offer_files(study: Study, ledger: Ledger, day: dt.date, bid: Operation) -> dict[str, bytes]:
    name, keys = f"offers/{day}.csv", origin(study).keys.live.nord_pool
    if len(bid.profiles):
        columns = bid.profiles[["profile", "limit_eur", "power_mw"]]
        return {name: _csv(study, _on_steps(study, ledger, day, bid.profiles["time"], columns))}
    terms = ledger.day(day).terms
    if terms.policy.bid == "quantity" and keys is None:
        return {}
    limits, points = terms.price_limits, bid.offers
    if points.empty:  # a quantity is a curve of one point, at the lowest price
        points = bid.schedules.groupby("time")["power_mw"].sum().reset_index().assign(price_eur_mwh=limits[0])
    table = _on_steps(study, ledger, day, points["time"], points[["price_eur_mwh", "power_mw"]])
    order = curve_order(day, points, limits, keys, simulated=study.simulated)
    return {name: _csv(study, table), f"offers/{day}.json": json_bytes(order)}


def _csv(study: Study, table: pd.DataFrame) -> bytes:
    return encode(".csv", with_columns(table, study.currency))
