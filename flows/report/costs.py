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
    money = view.daily.filter(["strategy", "revenue", "reserve_income", *_COSTS])
    sums = money.groupby("strategy", sort=False).sum()
    paid = [cost for cost in _COSTS if cost in sums and sums[cost].any()]
    if paid in ([], ["imbalance_cost"]):
        return None
    sums["sales"] = sums["revenue"] + sums[paid].sum(axis=1) - sums.get("reserve_income", 0.0)
    columns = [Column("strategy", "Strategy"), view.money_column("sales", "Sales less purchases")]
    note = "Revenue is sales less purchases, less the costs."
    if "reserve_income" in sums:
        columns.append(view.money_column("reserve_income", "Reserves"))
        note = "Revenue is sales less purchases, with reserves, less the costs."
    columns += [view.money_column(cost, _COSTS[cost]) for cost in paid]
    columns.append(view.money_column("revenue", "Revenue"))
    return Section("Sales and costs", [Table("Sales and costs", sums.reset_index(), columns, note)])
