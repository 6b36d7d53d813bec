"""The auctions of reserve capacity as a market. What is sold there is by product and step."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hydro_opt.arrays import Floats
from hydro_opt.markets.interface import Position, Rows, Trades
from hydro_opt.markets.offers import Offer, Quantity
from hydro_opt.markets.reserves.prices import expected_prices
from hydro_opt.optimiser.problem import Capacity, Problem
from hydro_opt.physics.limits import Breach
from hydro_opt.planning.checking import NOTABLE_MW, CheckedSchedule
from hydro_opt.planning.expected_prices import Basis, ExpectedPrices
from hydro_opt.planning.planner import HorizonPlan
from hydro_opt.system import Network
from hydro_opt.system.quantities import parse
from hydro_opt.system.reserves import Product, Reserve, capacity_prices, unfilled
from hydro_opt.system.sampling import Clock, sample


class ReserveMarket:
    """Capacity is offered at any price. What is held beyond the obligation is paid at the realised one."""

    name = "reserves"

    def __init__(self, network: Network, reserves: Mapping[str, Reserve], gate: dt.time) -> None:
        self.network, self.reserves, self.gate = network, list(reserves.values()), gate
        self.products = tuple(Product.of(name, reserve, network) for name, reserve in reserves.items())

    def obligation_mw(self, clock: Clock) -> Floats:
        """What is owed, by product and step. An obligation for part of a block holds through all of it."""
        owed = [np.nan_to_num(sample(parse(reserve.obligation_mw), clock)[0]) for reserve in self.reserves]
        pairs = zip(self.products, owed, strict=True)
        return np.array([product.through_blocks(np.maximum, mw, clock) for product, mw in pairs])

    def opened(self, problem: Problem, basis: Basis, sold: Floats | None = None) -> Problem:
        """Nothing is offered in a block whose expected price is unknown, or not above 0."""
        clock, steps = problem.timeline.clock, problem.rules.targets[0].steps
        owed = self.obligation_mw(clock)
        price, most = np.zeros_like(owed), owed.copy()
        for q, (product, reserve) in enumerate(zip(self.products, self.reserves, strict=True)):
            if basis != "none":
                expected = expected_prices(reserve, clock, steps, basis)
                paying = product.through_blocks(np.add, expected, clock) > 0
                price[q], most[q] = np.where(paying, expected, 0), np.where(paying, reserve.max_mw, owed[q])
        if sold is not None:
            taken = ~np.isnan(sold)
            for limit in (most, owed):
                limit[:, : sold.shape[1]][taken] = sold[taken]
        return replace(problem, capacity=self._capacity(price, most, owed))

    def in_lots(self, plan: HorizonPlan) -> Problem | None:
        """The first day's offer is rounded down to whole lots, and energy may use the room that is freed."""
        capacity, held = plan.problem.capacity, self.supplied(plan.first_day)
        if capacity is None or not any(reserve.lot_mw for reserve in self.reserves):
            return None
        most, owed, steps = capacity.most_mw.copy(), capacity.owed_mw.copy(), held.shape[1]
        for q, reserve in enumerate(self.reserves):
            if lot := reserve.lot_mw:
                offered = (held[q] - owed[q, :steps]).clip(min=0)
                most[q, :steps] = owed[q, :steps] = owed[q, :steps] + (offered + NOTABLE_MW) // lot * lot
        return replace(plan.problem, capacity=self._capacity(capacity.price_eur_mw_h, most, owed))

    def offer(self, plan: HorizonPlan, expected: ExpectedPrices) -> tuple[Offer, list[Breach]]:
        promised, steps = self.supplied(plan.first_day), len(plan.first_day.clock.hours)
        if (capacity := plan.problem.capacity) is not None:
            promised = promised.clip(capacity.owed_mw[:, :steps], capacity.most_mw[:, :steps])
        return Quantity(promised), self.shortfalls(promised, plan.first_day)

    def clear(self, offer: Offer, day: Clock) -> Floats:
        return np.asarray(offer.power_mw)

    def reported(self, trades: Trades, day: Clock) -> Floats:
        """An award comes on top of the obligation, and holds through its block."""
        awarded = np.array(
            [
                x.through_blocks(np.fmax, unfilled(trades.reserves_mw.get(x.name), day), day)
                for x in self.products
            ]
        )
        return np.where(
            np.isnan(awarded).any(axis=1, keepdims=True), np.nan, awarded + self.obligation_mw(day)
        )

    def commit(self, position: Position, sold: Floats, clock: Clock) -> Position:
        owed = self.obligation_mw(clock)
        owed[:, : sold.shape[1]] = sold
        return replace(position, capacity=self._capacity(0 * owed, owed, owed))

    def supplied(self, schedule: CheckedSchedule) -> Floats:
        return np.asarray(self._held_mw(schedule).sum(axis=1))

    def shortfalls(self, sold: Floats, schedule: CheckedSchedule) -> list[Breach]:
        clock, found = schedule.clock, []
        for product, short in zip(self.products, sold - self.supplied(schedule), strict=True):
            if len(steps := np.flatnonzero(short > NOTABLE_MW)):
                since, until = (clock.label(clock.edges[t]) for t in (steps[0], steps[-1] + 1))
                message = (
                    f"reserve {product.name} cannot be held as sold: up to {short.max():,.2f} MW short "
                    f"between {since} and {until}, which is not paid"
                )
                found.append(Breach("reserve", message, may_give_way=True))
        return found

    def income_eur(self, sold: Floats, schedule: CheckedSchedule) -> Floats:
        """The pay of each product, plant and step. The plants share it by what each holds."""
        clock, total = schedule.clock, self.supplied(schedule)
        paid_mw = (total - self.obligation_mw(clock)).clip(min=0)
        share = np.divide(paid_mw, total, out=np.zeros_like(total), where=paid_mw > 1e-6)
        prices = np.array([capacity_prices(reserve.prices, clock) for reserve in self.reserves])
        return self._held_mw(schedule) * np.where(share > 0, share * prices * clock.hours, 0.0)[:, None]

    def rows(self, offer: Offer, schedule: CheckedSchedule, income_eur: Floats | None) -> Rows:
        """There is a row for each step, product and plant that may hold it."""
        starts, held = schedule.clock.edges[:-1], self._held_mw(schedule)
        products, plants = np.array([(q, p) for q, each in enumerate(self.products) for p in each.plants]).T
        table = {
            "time": starts.repeat(len(products)),
            "product": [self.products[q].name for q in products] * len(starts),
            "plant": [self.network.plant_names[p] for p in plants] * len(starts),
            "held_mw": held[products, plants].T.ravel(),
            "income_eur": (held * np.nan if income_eur is None else income_eur)[products, plants].T.ravel(),
        }
        return {"reserves": table}

    def _held_mw(self, schedule: CheckedSchedule) -> Floats:
        shape = len(self.products), len(self.network.plant_names), len(schedule.clock.hours)
        return np.zeros(shape) if schedule.held_mw is None else schedule.held_mw

    def _capacity(self, price: Floats, most_mw: Floats, owed_mw: Floats) -> Capacity | None:
        may = [np.isin(np.arange(len(self.network.plant_names)), x.plants) for x in self.products]
        by_plant = np.array(may)[..., None] * most_mw[:, None]
        return Capacity(self.products, price, most_mw, owed_mw, by_plant) if most_mw.any() else None
