"""What an offer would earn in each scenario, estimated for many offers at once.

A cleared offer takes each step from one of some known schedules. Water is routed through such a mix. What a
reservoir or a ramp cannot then bear counts as imbalance, and the water left counts as in the responses.
"""

from dataclasses import replace

import numpy as np

from hydro_opt.arrays import Floats, Ints
from hydro_opt.markets.day_ahead.alternatives import Bidding, Responses, Schedules
from hydro_opt.physics.energy import technical_minimum_m3s
from hydro_opt.physics.reserves import needed_m3
from hydro_opt.physics.simulator import Simulation, simulate


class EarningsEstimate:
    def __init__(self, bidding: Bidding, responses: Responses) -> None:
        self.bidding, self.responses, self.day = bidding, responses, bidding.plan.first_day.simulation
        self.line = self.day.timeline
        self.planned_m3s = Schedules.of([self.day], bidding.steps).flow_m3s[0]
        self.equivalent, self.yields = bidding.equivalent_mwh_m3, bidding.yields_mwh_m3
        self.routing, self.spent_mwh = self._effect_of_each_flow()
        flows = Schedules.of(responses.simulations, bidding.steps).flow_m3s
        self.kept_mwh = -(flows - self.planned_m3s).sum(axis=-1) @ self.spent_mwh

    def _effect_of_each_flow(self) -> tuple[Floats, Floats]:
        """What 1 m3/s more in one step does: to each reservoir in each step, and to the energy in store."""
        day, network, steps = self.day, self.line.network, len(self.line)
        links, lag = len(network.links), np.arange(steps) - np.arange(steps)[:, None]
        routing, spent = [], []
        for row in range(len(self.planned_m3s)):
            flows = self.planned_m3s.copy()
            flows[row, 0] += 1
            more = simulate(
                self.line, day.start, replace(day.dispatch, flow_m3s=flows[:links], spill_m3s=flows[links:])
            )
            change = np.diff(more.volume_m3 - day.volume_m3, prepend=0)
            routing.append(np.where(lag >= 0, change[:, lag], 0).transpose(1, 2, 0))
            spent.append(self.equivalent @ (day.end.water_m3(network) - more.end.water_m3(network)))
        return np.array(routing), np.array(spent)

    def earnings_eur(self, schedules: Schedules, chosen: Ints) -> tuple[Floats, Floats]:
        """The sales and all else, by offer and scenario. `chosen` is by offer, scenario and step."""
        line, steps = self.line, np.arange(len(self.line))
        prices = self.bidding.scenarios[:, : len(steps)]
        flows = schedules.flow_m3s[chosen, :, steps]  # by offer, scenario, step and flow
        extra = flows - self.planned_m3s.T
        missed_mwh, unsold_mwh, lost_mwh = self._beyond_the_reservoirs(
            np.tensordot(extra, self.routing, ((3, 2), (0, 1)))
        )
        missed_mwh += self._beyond_the_ramps(flows[..., : len(self.yields)]) + self._beyond_the_river(flows)

        sales = (schedules.power_mw[chosen, steps] * line.hours * prices).sum(axis=-1)
        costs = schedules.running_cost_eur[chosen, steps].sum(axis=-1) + self._switching_eur(
            schedules, chosen
        )
        costs += (missed_mwh * self.bidding.imbalance.charge_eur_mwh(prices) + unsold_mwh * prices).sum(
            axis=-1
        )
        kept = unsold_mwh.sum(axis=-1) - lost_mwh - extra.sum(axis=2) @ self.spent_mwh
        return sales, self._later_eur(kept) - costs

    def of_delivery_eur(self, done: Simulation, sold_mw: Floats, scenario: int) -> float:
        """What a day that was really delivered earns in one scenario, on the same footing."""
        network, hours = self.line.network, self.line.hours
        prices, power_mw = self.bidding.scenarios[scenario, : len(hours)], done.power_mw.sum(axis=0)
        charges = np.abs(power_mw - sold_mw) * self.bidding.imbalance.charge_eur_mwh(prices)
        kept_mwh = self.equivalent @ (done.end.water_m3(network) - self.day.end.water_m3(network))
        later = self._later_eur(np.full((1, len(self.bidding.scenarios)), kept_mwh))[0, scenario]
        return float((power_mw * prices - charges) @ hours - done.cost_eur.sum() + later)

    def _beyond_the_reservoirs(self, extra_m3: Floats) -> tuple[Floats, Floats, Floats]:
        """The energy that is missed in each step, the same signed as sales, and the energy spilled."""
        line, network = self.line, self.line.network
        change = np.diff(self.day.volume_m3, prepend=self.day.start.volumes(network)[:, None]).T + extra_m3
        low, high = (
            bound(limit, self.day.volume_m3).T
            for bound, limit in zip((np.minimum, np.maximum), self._volume_limits_m3(), strict=True)
        )
        volume, over = self.day.start.volumes(network), np.empty_like(change)
        for t in range(len(line)):
            wanted = volume + change[..., t, :]
            volume = np.minimum(np.maximum(wanted, low[t]), high[t])
            over[..., t, :] = wanted - volume
        # An empty reservoir stops what draws on it. A full one spills, or else stops what fills it.
        draws, fills = np.zeros(len(low[0])), np.zeros(len(low[0]))
        for link, mwh_m3 in sorted(
            zip(network.links, self.yields, strict=True), key=lambda x: not x[0].pumping
        ):
            source, target = (link.lower, link.upper) if link.pumping else (link.upper, link.lower)
            for row, stopped in ((source, draws), (target, fills)):
                if row is not None and (link.generates or link.pumping):
                    stopped[row] = -mwh_m3 if link.pumping else mwh_m3
        spills = network.spills & ~network.pumped_from & ~network.pumped_into
        short, excess = np.maximum(-over, 0), np.maximum(over, 0)
        missed = short @ np.abs(draws) + excess @ np.abs(fills * ~spills)
        return (
            missed,
            short @ draws + excess @ (fills * ~spills),
            excess.sum(axis=-2) @ (self.equivalent * spills),
        )

    def _volume_limits_m3(self) -> tuple[Floats, Floats]:
        """The limits at each step's end, less the water and room that its reserves or the next step's
        need."""
        line, capacity, held = (
            self.line,
            self.bidding.plan.problem.capacity,
            self.bidding.plan.first_day.held_mw,
        )
        if capacity is None or held is None:
            return line.min_volume_m3, line.max_volume_m3
        needed = needed_m3(line, capacity.products, held)
        needed[..., :-1] = np.maximum(needed[..., :-1], needed[..., 1:])
        return line.min_volume_m3 + needed[0], line.max_volume_m3 - needed[1]

    def _beyond_the_ramps(self, flows: Floats) -> Floats | float:
        line = self.line
        if np.isinf(line.max_ramp_m3s_per_h).all():
            return 0.0
        before = [self.day.start.running(link)[0] for link in line.network.links]
        change = np.abs(np.diff(flows, axis=2, prepend=np.broadcast_to(before, flows[:, :, :1].shape)))
        allowed = np.maximum(line.max_ramp_m3s_per_h * line.hours, technical_minimum_m3s(line)).T
        return np.asarray(np.maximum(change - allowed, 0) @ self.yields * line.hours * 3600)

    def _beyond_the_river(self, flows: Floats) -> Floats:
        """The energy of the water by which a total outflow would change too fast."""
        line, network = self.line, self.line.network
        missed = np.zeros(flows.shape[:3])
        for r in network.having("max_outflow_ramp_m3s_per_h"):
            turbines = network.turbines_of(r)
            outflow = flows[..., [*turbines, len(network.links) + r]].sum(axis=-1)
            change = np.abs(np.diff(outflow, prepend=self.day.start.outflow_before_m3s(line, r)))
            over = np.maximum(change - line.max_outflow_ramp_m3s_per_h[r] * line.hours, 0)
            missed += over * self.yields[turbines].max(initial=0) * line.hours * 3600
        return missed

    def _switching_eur(self, schedules: Schedules, chosen: Ints) -> Floats | float:
        line = self.line
        if not (line.start_cost_eur.any() or line.stop_cost_eur.any()):
            return 0.0
        units = schedules.units[chosen, :, np.arange(len(line))]
        before = [self.day.start.running(link)[1] for link in line.network.links]
        change = np.diff(units, axis=2, prepend=np.broadcast_to(before, units[:, :, :1].shape))
        return np.asarray(
            np.maximum(change * line.start_cost_eur.T, -change * line.stop_cost_eur.T).sum(axis=(2, 3))
        )

    def _later_eur(self, kept_mwh: Floats) -> Floats:
        """Beyond the responses, more water is worth nothing, and less costs the highest price."""
        order = np.argsort(self.kept_mwh)
        known, values = self.kept_mwh[order], self.responses.later_eur[:, order]
        within = np.array(
            [np.interp(kept, known, value) for kept, value in zip(kept_mwh.T, values, strict=True)]
        )
        return np.asarray(
            within.T - np.maximum(known[0] - kept_mwh, 0) * np.abs(self.bidding.scenarios).max()
        )
