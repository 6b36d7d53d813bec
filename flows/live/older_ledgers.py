"""The one reader of ledgers in format 1, which kept tables and a hash of the terms, but no records.

A day's terms are taken from the settings in the folder's summary.json, which are those of its last run, and
its series from the study. The hash then tells whether those are the terms that the day was bid under.
"""

import json
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from flows.live.ledger import Bid, Index, Ledger, Settlement
from flows.live.realised import CAPACITY, IMBALANCE, INFLOW, Arrivals, sources_of
from flows.live.record_files import BidDay, restored
from flows.live.terms import fingerprint, inflow_on, terms_on
from flows.store.files import read_run
from flows.store.folder import Folder
from flows.study.replay import PRICES
from flows.study.study import Study, plant
from hydro_opt import Imbalance, Operation, PlantError, Policy, Reserve, System
from hydro_opt.arrays import Floats
from hydro_opt.day import DayRecord, Decisions, Operator, repriced
from hydro_opt.markets import Curves, DayAheadMarket, Group, Offer, Quantity, ReserveMarket
from hydro_opt.optimiser import Search
from hydro_opt.physics import Breach, Dispatch, State
from hydro_opt.planning import dispatch_in, wide


def upgraded(folder: Folder, stored: dict[str, Any], today: Study) -> Ledger:
    """The ledger in today's format. Its tables stay as they are, so no settled figure moves."""
    study, sources = _as_last_run(today, read_run(folder).summary["settings"])
    index = Index(
        identity=stored["identity"],
        bids={
            day: Bid(
                **old,
                fingerprint=old["terms"],
                sources=sources,
                after_gate="after its gate" in str(old["notices"]),
            )
            for day, old in stored["issues"].items()
        },
        settlements={day: _settlement(old) for day, old in stored["settlements"].items()},
    )
    ledger = Ledger(folder.path, index)
    ledger.read_tables()
    for day, bid in ledger.bids.items():
        terms, steps = terms_on(study, day), ledger.steps(day)
        terms = replace(
            terms,
            steps=pd.DatetimeIndex(steps.append(terms.steps[terms.steps > study.market.steps(day)[-1]])),
        )
        operator, records = Operator(terms, study.market.realised(day, day).prices), {}
        bid.terms_known = fingerprint(operator, day) == bid.fingerprint
        for model in study.models:
            records[model] = _record(
                study, operator, ledger.issued[day, model], stored["issues"][str(day)], model
            )
        ledger.keep(day, BidDay(terms, records))
    _complete_settlements(study, ledger)
    return ledger


def _as_last_run(today: Study, settings: dict[str, Any]) -> tuple[Study, dict[str, str]]:
    """The study as the folder's last run had it, and the sources of its series."""
    settings, sources = json.loads(json.dumps(settings), object_hook=restored), sources_of(today)
    reserves = {}
    for name, keys in settings.get("reserves", {}).items():
        # A product that has been renamed since is known by its direction and its blocks.
        alike = [
            n
            for n, x in today.reserves.items()
            if (x.direction, x.block_h) == (keys["direction"], keys["block_h"])
        ]
        if now := name if name in today.reserves else next(iter(alike), None):
            reserves[name] = Reserve(**_with_series(keys, vars(today.reserves[now])))
            if CAPACITY.format(now) in sources:
                sources[CAPACITY.format(name)] = sources.pop(CAPACITY.format(now))
    try:
        system = System.model_validate(_with_series(settings["system"], plant(today).given()))
    except ValueError:  # it had a series that the study no longer has
        system = plant(today)
    imbalance = Imbalance(**settings["imbalance"]) if "imbalance" in settings else today.imbalance
    policy = Policy(**settings["policy"])
    return replace(today, system=system, policy=policy, imbalance=imbalance, reserves=reserves), sources


def _with_series(was: Any, now: Any) -> Any:
    """The summary only describes a series, so the study's takes its place."""
    if isinstance(was, dict):
        return {
            key: _with_series(value, now.get(key) if isinstance(now, dict) else None)
            for key, value in was.items()
        }
    return now if isinstance(was, str) and was.startswith("a series from ") else was


def _settlement(old: dict[str, Any]) -> Settlement:
    realised = {CAPACITY.format(name): prices for name, prices in old.get("capacity_prices", {}).items()}
    realised = {
        place: np.array(own, float).tolist() for place, own in (realised | {PRICES: old["prices"]}).items()
    }
    losses = {name: loss for name, loss in old.get("timing_loss", {}).items() if loss is not None}
    return Settlement(**old | {"realised": realised, "timing_loss": losses})


def _complete_settlements(study: Study, ledger: Ledger) -> None:
    """Format 1 kept only the mean of the inflow, and settled all imbalance anew each morning."""
    arrivals = Arrivals(study, ledger)
    for day, settlement in ledger.settlements.items():
        bid, steps = ledger.bids[day], ledger.steps(day)
        inflow = wide(ledger.settled[day, bid.bid_model].reservoirs, "reservoir", "inflow_m3s")
        known = {INFLOW.format(name): inflow[name].tolist() for name in inflow} | settlement.realised
        settlement.realised = {x: known.get(x, [np.nan] * len(steps)) for x in [PRICES, *bid.sources]}
        if IMBALANCE in bid.sources:
            settlement.realised[IMBALANCE] = arrivals.of(day)[1][IMBALANCE].tolist()
        prices = pd.Series(settlement.realised[PRICES], steps)
        for key in ((day, name) for name in settlement.end):
            ledger.settled[key] = repriced(
                ledger.settled[key], prices, study.imbalance, study.imbalance_prices
            )


def _record(
    study: Study, operator: Operator, tables: Operation, old: dict[str, Any], model: str
) -> DayRecord:
    """The plan and the offers as they were issued."""
    day, network = tables.days["day"].iloc[0], operator.network

    def by_reservoir(column: str) -> Floats:
        return wide(tables.reservoirs, "reservoir", column)[network.names].to_numpy().T

    line, held = operator.window(day, day), None
    offers: dict[str, Offer] = {DayAheadMarket.name: _energy_offer(tables)}
    for market in (market for market in operator.markets if isinstance(market, ReserveMarket)):
        every = pd.MultiIndex.from_product([[x.name for x in market.products], network.plant_names])
        held = np.zeros((len(market.products), len(network.plant_names), len(line)))
        if len(rows := tables.reserves):
            own = rows.pivot(index=["product", "plant"], columns="time", values="held_mw")
            held = own.reindex(every, fill_value=0.0).to_numpy().reshape(held.shape)
        offers[market.name] = Quantity(np.maximum(held.sum(axis=1), market.obligation_mw(line.clock)))
    start, end = (TypeAdapter(State).validate_python(old[key][model]) for key in ("start", "end"))
    broken = [Breach(rule, text, True) for rule, text in tables.relaxed[["rule", "message"]].to_numpy()]
    search = Search(**{field.name: tables.days[field.name].iloc[0] for field in fields(Search)})
    inflow, value = by_reservoir("inflow_m3s"), by_reservoir("water_value_eur_m3")
    try:
        dispatch = dispatch_in(line, tables)
    except PlantError:  # the plant has other units by now, so the day will be delivered from rest
        dispatch = Dispatch(0 * line.max_flow_m3s, np.zeros(line.max_flow_m3s.shape, int), line.min_spill_m3s)
    plan = Decisions(start, end, inflow, dispatch, value, broken, search, held)

    # What the plan expected beyond its first day was not kept, and is forecast again.
    expected = np.pad(inflow, ((0, 0), (0, len(operator.line) - len(line))), mode="edge")
    with suppress(ValueError):
        forecast = inflow_on(
            replace(study, inflow_forecast={}) if old["on_persistence"] else study, operator, day
        )[0]
        later = operator.timeline(day, max(operator.days), forecast).inflow_m3s
        expected[:, len(line) : later.shape[1]] = pd.DataFrame(later).ffill(axis=1).to_numpy()[:, len(line) :]
    knows_inflow = study.inflow_forecast is None and not old["on_persistence"]
    return DayRecord(day, operator.terms, knows_inflow, expected, plan, offers)


def _energy_offer(tables: Operation) -> Offer:
    if len(tables.offers):
        steps = [rows for _, rows in tables.offers.groupby("time")]
        return Curves(*([rows[name].to_numpy() for rows in steps] for name in ("price_eur_mwh", "power_mw")))
    if len(profiles := tables.profiles):
        power = profiles.pivot(index="profile", columns="time", values="power_mw")
        return Group(np.ascontiguousarray(power), profiles.groupby("profile")["limit_eur"].first().to_numpy())
    return Quantity(tables.schedules.groupby("time")["power_mw"].sum().to_numpy())
