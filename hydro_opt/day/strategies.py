"""The ways to run a plant through its days, which differ only in what they expect."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from hydro_opt.planning.expected_prices import ExpectedPrices, FlatPrice, Foresight
from hydro_opt.planning.inflow import ExpectedInflow

PERFECT, FLAT = "perfect", "flat"
PERFECT_PRICE = "perfect_price"
"""It knows the prices but forecasts the inflow, so what it falls short by is the cost of that forecast."""
ACTUAL = "actual"
"""What the meters say that the plant did. It may lack days that the others have."""
REFERENCES = (PERFECT_PRICE, PERFECT, FLAT)
"""The strategies that the models are measured against, in the order in which they follow them in a table."""


@dataclass(frozen=True)
class Strategy:
    prices: ExpectedPrices
    inflow: ExpectedInflow | None = None
    """None plans on the real inflow."""
    later_inflow: Mapping[str, ExpectedInflow] = field(default_factory=dict)
    """By intraday auction, a forecast that is newer at its gate."""


def references(realised: Foresight, flat: FlatPrice, inflow: ExpectedInflow | None) -> dict[str, Strategy]:
    """The strategies of `REFERENCES`, beside models that expect `inflow`."""
    found = {PERFECT: Strategy(realised), FLAT: Strategy(flat)}
    return found if inflow is None else found | {PERFECT_PRICE: Strategy(realised, inflow)}
