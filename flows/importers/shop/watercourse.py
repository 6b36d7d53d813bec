"""How a case's objects are joined, and the layouts that a system file cannot hold."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flows.errors import InputError
from flows.importers.shop.case import Case, Item
from flows.importers.shop.settings import Settings, read_settings

_BY_PRESSURE = "its flow follows the levels at both ends, which a system file cannot describe"
UNSUPPORTED = {
    "tunnel": f"{_BY_PRESSURE}. Join the reservoir to its plant, with the tunnel's loss as main_loss.",
    "junction": f"{_BY_PRESSURE}. Merge the reservoirs that it joins into one.",
    "junction_gate": f"{_BY_PRESSURE}. Merge the reservoirs that it joins into one.",
    "creek_intake": "its water enters a tunnel under pressure. Add its inflow to the plant's reservoir.",
    "river": "rivers are not read. Write it as a gate, or as its plant's time_delay.",
    "needle_combination": "a unit has one curve here. Give its generator the envelope as turb_eff_curves.",
}
_CARRY_WATER = {"reservoir", "plant", "gate", "generator", "pump"}
_MAY_JOIN = ({"reservoir", "plant"}, {"reservoir", "gate"}, {"plant", "generator"}, {"plant", "pump"})


@dataclass(frozen=True)
class Connection:
    source: Item
    target: Item
    kind: str


class Watercourse:
    def __init__(self, case: Case) -> None:
        if refused := [f"{x}: {UNSUPPORTED[x.kind]}" for x in case.items if x.kind in UNSUPPORTED]:
            raise InputError(*refused)
        if not case.of("reservoir") or not case.of("plant"):
            raise InputError("model: needs a reservoir and a plant: name the file that has them too")
        self.case = case
        self.settings = read_settings(case)
        found = (
            Connection(self._end(c, "from"), self._end(c, "to"), str(c.get("connection_type", "standard")))
            for c in case.connections
        )
        every = dict.fromkeys(found)
        self.connections = [c for c in every if {c.source.kind, c.target.kind} <= _CARRY_WATER]
        cut = {
            end
            for c in every
            if "cut_group" in (c.source.kind, c.target.kind)
            for end in (c.source, c.target)
        }
        lakes = set(case.of("reservoir"))
        self.in_cuts = (lakes & cut or lakes) if case.of("cut_group") else set()
        """The reservoirs whose water values are cuts: all, unless the case connects some to a group."""
        for c in self.connections:
            if {c.source.kind, c.target.kind} not in _MAY_JOIN:
                advice = "put a reservoir or a gate between"
                raise InputError(f"connections: {c.source} leads to {c.target}: {advice}")
        for unit in case.of("generator") + case.of("pump"):
            ends = {
                end for c in self.connections if unit in (c.source, c.target) for end in (c.source, c.target)
            }
            if len(ends) != 2:
                raise InputError(f"{unit}: must be connected to one plant")
        for outlet in case.of("plant") + case.of("gate"):
            sources = {c.source for c in self.connections if c.target is outlet}
            above = {source for source in sources if source.kind == "reservoir"}
            if len(above) != 1 or len(self._next(outlet, "reservoir")) > 1:
                raise InputError(f"{outlet}: must be connected from one reservoir, and to at most one")

    def _end(self, connection: dict[str, Any], side: str) -> Item:
        name, kind = connection.get(side), connection.get(f"{side}_type")
        found = [item for item in self.case.items if item.name == name and kind in (None, item.kind)]
        if len(found) != 1:
            fix = f"is the name of several objects: add its {side}_type" if found else "is not in the model"
            raise InputError(f"connections: {name if isinstance(name, str) else f'a `{side}`'} {fix}")
        return found[0]

    def _next(self, item: Item, kind: str) -> list[Item]:
        targets = (c.target for c in self.connections if c.source is item and c.target.kind == kind)
        return list(dict.fromkeys(targets))

    def above(self, outlet: Item) -> Item:
        return next(c.source for c in self.connections if c.target is outlet and c.source.kind == "reservoir")

    def below(self, outlet: Item) -> Item | None:
        return next(iter(self._next(outlet, "reservoir")), None)

    def plants(self, reservoir: Item) -> list[Item]:
        return self._next(reservoir, "plant")

    def gates(self, reservoir: Item, *, overflow: bool) -> list[Item]:
        """The spillways, or else the gates that can be opened at will."""
        spillways = {c.target for c in self.connections if c.kind.removeprefix("connection_") == "spill"}
        return [gate for gate in self._next(reservoir, "gate") if (gate in spillways) == overflow]

    def units(self, plant: Item) -> list[Item]:
        links = [(c.source, c.target) for c in self.connections]
        joined = {end for ends in links if plant in ends for end in ends}
        return [unit for unit in self.case.of("generator") + self.case.of("pump") if unit in joined]


def delay_h(outlet: Item, settings: Settings) -> float | dict[str, list[float]]:
    """The travel time below a plant or a gate. A wave's shape stands in place of a plain delay."""
    plain, waves = outlet.number("time_delay", 0.0), outlet.curves("shape_discharge")
    if not waves:
        if plain and settings.delay_unit_h is None:
            raise outlet.refusal(
                "time_delay",
                "counts steps, and those differ in length: give it in hours, and add the command "
                "`set time_delay_unit HOUR`",
            )
        return plain * (settings.delay_unit_h or 0)
    hours, shares = waves[0].x, waves[0].y
    if len(waves) > 1 or not np.isclose(shares.sum(), [1, 100], rtol=1e-3).any():
        raise outlet.refusal("shape_discharge", "must be one curve, whose shares add up to 1")
    if len(hours) == 1:
        return float(hours[0])
    return {"hours": hours.tolist(), "shares": (shares / shares.sum()).tolist()}
