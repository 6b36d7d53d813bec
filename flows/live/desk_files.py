"""What a live folder hands to people: the plan, the offer and the operator's schedule, in local time."""

import datetime as dt
import hashlib
from collections.abc import Iterable

import pandas as pd

from flows.currency import with_columns
from flows.exchanges.nord_pool import NoOrder, order_of
from flows.live.book import Book
from flows.live.capacity_offer import capacity_offer
from flows.live.ledger import Ledger
from flows.live.realised import with_auctions
from flows.store.files import json_bytes
from flows.store.folder import Folder
from flows.store.tables import encode
from flows.study.study import Study, origin
from hydro_forecast.market import step_ends
from hydro_opt.day import Dispatched
from hydro_opt.planning import joined, tabulate
from hydro_opt.system import instants, unfilled

OF_BID = ("bids/{}.csv", "offers/{}.csv", "offers/{}.json", "reserves/{}.csv")
OF_OPERATOR = ("cleared/{}.csv", "cleared/{}-units.csv")


def of_intraday(book: Book, day: dt.date) -> list[str]:
    return [f"intraday/{{}}-{name}.csv" for name in book.ledger.day(day).terms.intraday]


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def desk_files(book: Book) -> dict[str, bytes]:
    """The files of new bids, those that the folder lacks, and the operator's schedules that have changed.

    The operator gets one unasked where real trades are known, or an auction has chosen the sales.
    """
    ledger, folder, files = book.ledger, Folder(book.ledger.folder), dict[str, bytes]()
    for day, bid in ledger.bids.items():
        tables, key = ledger.issued[day, bid.bid_model], (day, bid.bid_model)
        if is_new := day in book.unwritten:
            book.unwritten.remove(day)
        if is_new or not folder.file(OF_BID[0].format(day)).exists():
            files |= (own := _bid_files(book, day))
            bid.files = {name: digest(content) for name, content in own.items()}
        written = not is_new and folder.file(OF_OPERATOR[0].format(day)).exists()
        if bid.dispatches:
            due = day in book.instructed or not written
        else:
            stands = written and day in ledger.settlements and not (key in book.cleared and bid.terms_known)
            due = bool(
                not stands
                and (len(tables.offers) or len(tables.profiles) or book.study.intraday)
                and book.record(*key).cleared
            )
        own = _order_files(book, day) if due or day in book.ordered else {}
        own |= _operator_files(book.study, ledger, book.dispatched(day)) if due else {}
        changed = [name for name, content in own.items() if not folder.holds(name, content)]
        if not is_new and any(folder.file(name).exists() for name in changed):
            files |= earlier_copies(folder, day, [*OF_OPERATOR, *of_intraday(book, day)])
        if changed or is_new or day in book.instructed:
            files |= own
    book.instructed.clear()
    book.ordered.clear()
    return files


def earlier_copies(folder: Folder, day: dt.date, names: Iterable[str]) -> dict[str, bytes]:
    """A day's files as they are now, under their names in the next folder of `earlier/`."""
    number = 1 + max(
        (int(x.suffix[1:]) for x in folder.path.glob(f"earlier/{day}.*") if x.suffix[1:].isdigit()), default=0
    )
    return {
        f"earlier/{day}.{number}/{name.replace('/{}', '').replace('/', '-')}": path.read_bytes()
        for name in names
        if (path := folder.file(name.format(day))).is_file()
    }


def _on_steps(study: Study, ledger: Ledger, day: dt.date, rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with their `time` written out. Its offset tells apart the hour that autumn repeats."""
    index, columns = pd.DatetimeIndex(rows["time"].unique()), rows.drop(columns="time").reset_index(drop=True)

    def labels(times: pd.DatetimeIndex) -> list[str]:
        return [time.isoformat(" ", "minutes") for time in times.tz_convert(study.market.timezone)]

    steps = pd.DataFrame({"day": day, "step": range(1, len(index) + 1), "start": labels(index)}, index)
    steps["end"] = labels(step_ends(index))
    numbers = columns.select_dtypes(float).round(6) + 0.0
    table = steps.loc[rows["time"]].reset_index(drop=True).join(columns.assign(**numbers))
    return table.assign(model=ledger.bids[day].bid_model, **_note(study))


def _note(study: Study) -> dict[str, str]:
    return {"note": "simulated data"} if study.simulated else {}


def plan_table(study: Study, ledger: Ledger, day: dt.date) -> pd.DataFrame:
    key = day, ledger.bids[day].bid_model
    rows = ledger.issued[key].schedules[["time", "plant", "power_mw", "flow_m3s"]]
    forecast = rows["time"].map(ledger.forecasts[key].day_ahead).round(2)
    return _on_steps(study, ledger, day, rows.assign(forecast_eur_mwh=forecast))


def _bid_files(book: Book, day: dt.date) -> dict[str, bytes]:
    """An order that the exchange would not take is left out, and a notice says why."""
    study, ledger, bid = book.study, book.ledger, book.ledger.bids[day]
    (terms, records, _), tables = ledger.day(day), ledger.issued[day, bid.bid_model]
    plan, offer, order, capacity = (name.format(day) for name in OF_BID)
    files = {plan: _csv(study, plan_table(study, ledger, day))}
    is_named = origin(study).keys.live.nord_pool is not None
    if terms.policy.bid != "quantity" or is_named:
        rows = tables.offers
        if len(tables.profiles):
            rows = tables.profiles[["time", "profile", "limit_eur", "power_mw"]]
        elif rows.empty:  # a quantity is a curve of one point, at the lowest price
            rows = tables.schedules.groupby("time")["power_mw"].sum().reset_index()
            rows.insert(1, "price_eur_mwh", terms.price_limits[0])
        files[offer] = _csv(study, _on_steps(study, ledger, day, rows))
        try:
            content, notices = order_of(study, day, rows)
            files[order] = json_bytes(content)
        except NoOrder as reason:
            # A desk that has not named the exchange is told once.
            follows = ledger.before(day)
            is_news = follows is None or Folder(ledger.folder).file(OF_BID[2].format(follows)).exists()
            notices = (
                [f"No order for Nord Pool was written: {reason} Then bid --again."]
                if is_named or is_news
                else []
            )
        bid.notices += [text for text in notices if text not in bid.notices]
    if len(tables.reserves):
        table = capacity_offer(records[bid.bid_model], tables).assign(model=bid.bid_model, **_note(study))
        files[capacity] = _csv(study, table)
    return files


def _order_files(book: Book, day: dt.date) -> dict[str, bytes]:
    """The desk's own orders or, on a day that it has left to the model, the model's."""
    bid, terms, files = book.ledger.bids[day], book.ledger.day(day).terms, {}
    if not terms.intraday:
        return {}
    own = None if bid.dispatches or bid.orders else book.record(day, bid.bid_model).traded
    plant = book.operator(day, with_auctions(book.study, terms, day)).plant
    clock = plant.window(day, day).clock
    for market in plant.auctions:
        if (order := own.sold_mw[market.name] if own else bid.orders.get(market.name)) is not None:
            forecast = unfilled(market.auction.forecast, clock).round(2)
            rows = pd.DataFrame(
                {"time": instants(clock.edges[:-1]), "traded_mw": order, "forecast_eur_mwh": forecast}
            )
            table = _on_steps(book.study, book.ledger, day, rows.iloc[market.products(clock)])
            files[f"intraday/{day}-{market.label}.csv"] = _csv(book.study, table)
    return files


def _operator_files(study: Study, ledger: Ledger, dispatched: Dispatched) -> dict[str, bytes]:
    plants, units = [], []
    for operator, part in zip(dispatched.operators, dispatched.parts, strict=True):
        tables, system = tabulate(part.simulation.timeline, [part]), operator.terms.system
        rows = tables.schedules[["time", "plant", "power_mw", "flow_m3s", "units"]]
        above = [system.row(system.plants[name].source) for name in operator.network.plant_names]
        more = {"spill_m3s": part.simulation.dispatch.spill_m3s[above].T.ravel()}
        for q, product in enumerate(operator.terms.reserves):
            more[f"held_{product}_mw"] = (
                0 * more["spill_m3s"] if part.held_mw is None else part.held_mw[q].T.ravel()
            )
        plants.append(rows.assign(**more))
        units.append(tables.units)
    table, starts = joined(plants), instants(dispatched.clock.edges[:-1])
    table.insert(4, "sold_mw", table["time"].map(pd.Series(dispatched.sold_mw, starts)))
    table.insert(
        5, "undelivered_mw", table["sold_mw"] - table["time"].map(pd.Series(dispatched.power_mw, starts))
    )
    return {
        name.format(dispatched.day): _csv(study, _on_steps(study, ledger, dispatched.day, rows))
        for name, rows in zip(OF_OPERATOR, (table, joined(units)), strict=True)
        if len(rows)
    }


def _csv(study: Study, table: pd.DataFrame) -> bytes:
    return encode(".csv", with_columns(table, study.currency))
