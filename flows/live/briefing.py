"""What a person checks before a bid is sent, or a schedule is handed to the operator."""

import datetime as dt
from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pandas as pd

from flows.live import clock as time_of_day
from flows.live.book import Book
from flows.live.ledger import Reading
from flows.report.document import marked
from flows.study.study import origin
from hydro_opt import System
from hydro_opt.arrays import Bools, Floats
from hydro_opt.day import Dispatched
from hydro_opt.physics import State, nominal_heads_m, powers_mw
from hydro_opt.planning import cash_flows
from hydro_opt.system import Clock, Timeline

NOTABLE_SHARE = 0.0025
"""Delivery may miss by a little less than this share of the plant's power, sooner than start a unit."""
SPANS_SHOWN = 8


class Figures(NamedTuple):
    """A bid's plan in short. Its revenue is that of energy at the forecast prices, less the plant's costs."""

    power_mw: Floats
    generated_mwh: float
    pumped_mwh: float
    revenue_eur: float

    @classmethod
    def of(cls, book: Book, day: dt.date) -> "Figures":
        key = day, book.ledger.bids[day].bid_model
        schedules = book.ledger.issued[key].schedules
        sums = cash_flows(schedules, book.ledger.forecasts[key].day_ahead).sum()
        power = schedules.groupby("time")["power_mw"].sum().to_numpy()
        return cls(power, sums["generated_mwh"], sums["pumped_mwh"], sums["revenue"])

    def energy(self) -> str:
        return _energy(self.power_mw, self.generated_mwh, self.pumped_mwh)


def _energy(power_mw: Floats, generated_mwh: float, pumped_mwh: float, taken: str = "pumped") -> str:
    text = f"{generated_mwh:,.1f} MWh, with a peak of {max(power_mw.max(), 0):,.1f} MW"
    if pumped_mwh > 0.05:
        text += f"; {pumped_mwh:,.1f} MWh {taken}, at up to {max(-power_mw.min(), 0):,.1f} MW"
    return text


def _row(label: str, text: str) -> str:
    return f"  {label:<9}{text}"


def bid_lines(book: Book, day: dt.date, earlier: Figures | None = None, causes: str = "") -> list[str]:
    """`earlier` is the plan that this one replaces, and `causes` says what differs in their inputs."""
    study, ledger, bid = book.study, book.ledger, book.ledger.bids[day]
    terms, records, _ = ledger.day(day)
    own, tables = Figures.of(book, day), ledger.issued[day, bid.bid_model]
    kind = " as curves" if len(tables.offers) else " as a group of profiles" if len(tables.profiles) else ""
    version = f", version {bid.version}" if bid.version > 1 else ""
    lines = [marked(f"Bid for {day} on {bid.bid_model}{kind}{version}", study.simulated)]
    lines += _levels(terms.system, records[bid.bid_model].plan.start, bid.readings, terms.timezone)
    lines.append(_row("Plan", own.energy()))
    lines.append(
        _row("Expected", f"{own.revenue_eur:,.0f} {study.currency} from energy, at the forecast prices")
    )
    for product, rows in tables.reserves.groupby("product", sort=False) if len(tables.reserves) else ():
        lines.append(
            _row("Reserve", f"{product}, up to {rows.groupby('time')['held_mw'].sum().max():,.1f} MW")
        )
    if earlier is None and (follows := ledger.before(day)):
        earlier_day = Figures.of(book, follows)
        lines.append(_row("Before", f"{follows} had {earlier_day.energy()}"))
    elif earlier is not None:
        lines.append(_row("Changed", f"{causes or 'no input'}"))
        lines.append(_row("Was", f"{earlier.energy()}, and {earlier.revenue_eur:,.0f} {study.currency}"))
        clock = Clock.of(ledger.steps(day), terms.timezone)
        lines.append(_row("Power", _difference(own.power_mw, earlier.power_mw, clock)))
    return lines


def dispatch_lines(
    book: Book, dispatched: Dispatched, before: Dispatched, readings: Mapping[str, Reading], *, real: bool
) -> list[str]:
    latest, clock = dispatched.instructions[-1], dispatched.clock
    since = f", from {_time(clock, latest.first_step)} on" if latest.first_step else ""
    lines = [marked(f"Schedule for {dispatched.day}{since}", book.study.simulated)]
    lines += _levels(latest.terms.system, latest.schedule.start, readings, clock.timezone)
    for label, taken, power in (
        ("Sold", "bought", dispatched.sold_mw),
        ("Output", "pumped", dispatched.power_mw),
    ):
        text = _energy(power, power.clip(min=0) @ clock.hours, -power.clip(max=0) @ clock.hours, taken)
        whose = " (your trades)" if real else " (our bid)"
        lines.append(_row(label, text + whose if label == "Sold" else text))
    lines.append(_row("Power", _difference(dispatched.power_mw, before.power_mw, clock)))
    run = dispatched.parts[-1].simulation
    spilled = (run.dispatch.spill_m3s - run.timeline.min_spill_m3s).clip(min=0) @ run.timeline.hours * 3600
    names = run.timeline.network.names
    return lines + [
        _row("Spill", f"{x}, {m3:,.0f} m3") for x, m3 in zip(names, spilled, strict=True) if m3 > 1
    ]


def order_lines(book: Book, day: dt.date) -> tuple[list[str], list[str]]:
    """A line for each intraday order that can still be sent, and warnings of what the schedule lacks."""
    bid, terms, lines, warnings = book.ledger.bids[day], book.ledger.day(day).terms, [], []
    plant = book.operator(day, terms).plant
    for market in (market for market in plant.auctions if market.name not in bid.trades):
        gate, order = market.auction.closes(day, terms.timezone), np.array(bid.orders.get(market.name, []))
        if not len(order):
            warnings.append(f"There is no order for {market.label}, since that needs the day-ahead prices.")
        elif gate > time_of_day.now():
            sold, bought = (side.clip(min=0) @ plant.window(day, day).hours for side in (order, -order))
            file = book.ledger.folder / "intraday" / f"{day}-{market.label}.csv"
            lines.append(
                f"Order for {market.label}, to sell {sold:,.1f} MWh and buy {bought:,.1f}, written to {file}"
            )
            warnings.append(
                f"{market.label} closes at {gate:%Y-%m-%d %H:%M}. Dispatch again after that, to deliver it."
            )
        elif (keys := origin(book.study).keys.actual) and market.label in keys.intraday_mw:
            warnings.append(
                f"actual.intraday_mw.{market.label} does not cover {day}, so our own order counts."
            )
    return lines, warnings


def _levels(system: System, start: State, readings: Mapping[str, Reading], timezone: str) -> Iterator[str]:
    for name, reservoir in system.reservoirs.items():
        volume = start.volume_m3[name]
        level = f"{float(reservoir.level_m(np.array(volume))):.2f} m, " if reservoir.level_curve else ""
        source = "not measured"
        if reading := readings.get(name):
            source = f"from its reading of {pd.Timestamp(reading.time).tz_convert(timezone):%Y-%m-%d %H:%M}"
        yield _row("Start", f"{name} at {level}{volume:,.0f} m3 ({source})")


def _time(clock: Clock, edge: int) -> str:
    """The local time, with its offset in the hour that autumn repeats."""
    if edge == len(clock.hours):
        return "24:00"
    moment = pd.Timestamp(int(clock.edges[edge]), unit="s", tz=clock.timezone)
    return moment.isoformat(timespec="minutes")[11 : None if clock.local.duplicated(False)[edge] else 16]


def _spans(steps: Bools) -> Iterator[slice]:
    for chosen, run in groupby(range(len(steps)), steps.__getitem__):
        if chosen:
            own = list(run)
            yield slice(own[0], own[-1] + 1)


def when(steps: Bools, clock: Clock) -> str:
    """These steps in words, such as "from 06:00 to 09:00, 17:00 to 20:00"."""
    spans = [f"{_time(clock, span.start)} to {_time(clock, span.stop)}" for span in _spans(steps)]
    return f"from {', '.join(spans[:SPANS_SHOWN])}" + (" and more" if len(spans) > SPANS_SHOWN else "")


def _difference(now_mw: Floats, before_mw: Floats, clock: Clock) -> str:
    if now_mw.shape != before_mw.shape:
        return "is in other steps than before"
    if not (moved := np.abs(now_mw - before_mw) >= 0.05).any():
        return "is as before"
    return f"differs by up to {np.abs(now_mw - before_mw).max():,.1f} MW, {when(moved, clock)}"


def notable_mw(dispatched: Dispatched) -> float:
    line = Timeline.nominal(dispatched.operators[0].network)
    return NOTABLE_SHARE * float(powers_mw(line, nominal_heads_m(line), np.ones(1)).max())


def undelivered_lines(dispatched: Dispatched, since: int | None = None) -> list[str]:
    """What is missed of what was sold, and when: `since` a step, or else in the latest instruction."""
    clock, short_mw, lines = dispatched.clock, dispatched.sold_mw - dispatched.power_mw, []
    short_mw[: dispatched.instructions[-1].first_step if since is None else since] = 0
    for sign, side, remedy in ((1, "short", "Buy it back"), (-1, "too much", "Sell it")):
        if (steps := sign * short_mw > notable_mw(dispatched)).any():
            missed = (sign * short_mw)[steps]
            lines.append(
                f"What was sold cannot be delivered: the plant gives {missed @ clock.hours[steps]:,.1f} MWh "
                f"{side}, up to {missed.max():,.1f} MW, {when(steps, clock)}. {remedy}, or pay imbalance."
            )
    return lines
