"""What each strategy sold, apart from what running the plant cost."""

from flows.report.document import Column, Section, Table
from flows.report.view import View

_COSTS = {
    "energy_cost": "Costs per MWh",
    "start_cost": "Start costs",
    "stop_cost": "Stop costs",
    "imbalance_cost": "Cost of imbalance",
}


def costs_section(view: View) -> Section | None:
    sums = (
        view.daily.filter(["strategy", "revenue", "reserve_income", *_COSTS])
        .groupby("strategy", sort=False)
        .sum()
    )
    paid = [cost for cost in _COSTS if cost in sums and sums[cost].any()]
    if paid in ([], ["imbalance_cost"]):
        return None
    sums["sales"] = sums["revenue"] + sums[paid].sum(axis=1) - sums.get("reserve_income", 0.0)
    reserves = {"reserve_income": "Reserves"} if "reserve_income" in sums else {}
    titles = {
        "sales": "Sales less purchases",
        **reserves,
        **{cost: _COSTS[cost] for cost in paid},
        "revenue": "Revenue",
    }
    columns = [Column("strategy", "Strategy"), *(Column(k, f"{t}, EUR", "whole") for k, t in titles.items())]
    note = "Revenue is sales less purchases, " + "with reserves, " * bool(reserves) + "less the costs."
    return Section("Sales and costs", [Table("Sales and costs", sums.reset_index(), columns, note)])
