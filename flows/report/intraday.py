"""The section on intraday auctions: income by market, and each forecast's worth with and without them."""

import pandas as pd

from flows.report.bootstrap import interval_of_sum, verdict
from flows.report.document import Block, Column, Section, Table
from flows.report.view import View
from flows.store.prices import intraday_accuracy, local_days
from hydro_opt.day import ACTUAL, FLAT


def intraday_section(view: View) -> Section | None:
    if "intraday_income" not in view.daily or view.run.intraday_prices.empty:
        return None
    blocks: list[Block] = [*_worth(view), _income(view)]
    if len(accuracy := intraday_accuracy(view.within(view.run.intraday_prices))):
        columns = [Column("auction", "Auction"), Column("mae", "Its forecast", "two")]
        columns.append(Column("day_ahead_mae", "The day-ahead price", "two"))
        note = (
            f"The mean absolute error against the auction's price, in {view.price_unit}. All models share it."
        )
        blocks.append(Table("How well the auctions were forecast", accuracy.reset_index(), columns, note))
    key, auctions = "impact_eur_mwh_per_100mw", view.summary["settings"]["intraday"]
    impacts = ", and ".join(f"{view.price(keys[key])} in {name}" for name, keys in auctions.items())
    blocks.append(
        f"These figures rest on an assumption: that each 100 MW that is traded moves the price by {impacts}. "
        "Continuous trading is not modelled."
    )
    return Section("Intraday auctions", blocks)


def _income(view: View) -> Table:
    traded, table = view.run.intraday, view.results
    traded = traded[local_days(traded["time"], view.timezone).isin(set(view.daily["day"]))]
    income = traded.pivot_table("income_eur", "strategy", "auction", "sum", sort=False)
    others = table.filter(["intraday_income", "reserve_income"]).sum(axis=1)
    table = table.join(income.reindex(table.index).fillna(0.0).add_prefix("of "))
    columns = [Column("strategy", "Strategy"), view.money_column("day_ahead", "Day-ahead")]
    columns += [view.money_column(f"of {name}", str(name)) for name in income]
    columns += [view.money_column("reserve_income", "Reserves")] if "reserve_income" in table else []
    note = "Day-ahead is net of the plant's costs and of imbalance. An auction's is net of impact and fees."
    table = table.assign(day_ahead=table["revenue"] - others).reset_index()
    return Table("Income by auction", table, [*columns, view.money_column("revenue", "Revenue")], note)


def _in_words(view: View, daily: pd.Series) -> str:
    return f"{view.more_or_less(daily.sum())} ({verdict(*interval_of_sum(daily))})"


def _worth(view: View) -> list[Block]:
    """Only a backtest runs each strategy without the auctions too."""
    if "intraday_gain" not in view.daily:
        return []
    versus, worth = view.summary["benchmark"], view.worth.drop(columns=[ACTUAL, FLAT], errors="ignore")
    gain = view.daily.pivot(index="day", columns="strategy", values="intraday_gain")[worth.columns]
    table = pd.DataFrame({"gain": gain.sum(), "with": view.results["total"]}).reindex(worth.columns)
    table["without"], said = table["with"] - table["gain"], {}
    for key, daily in (("without", worth - gain), ("with", worth)):
        beyond = daily.sub(daily[versus], axis=0)
        table[f"worth_{key}"] = beyond.sum()
        said[key] = _in_words(view, beyond[view.best])
    sentence = f"On {view.best}, trading again earned {_in_words(view, gain[view.best])}."
    if view.best != versus:
        alone, traded = said.values()
        sentence += f" Against {versus}, that forecast earns {alone} without intraday, and {traded} with it."
    columns = [
        Column("strategy", "Strategy"),
        view.money_column("without", "Day-ahead alone"),
        view.money_column("with", "With intraday"),
        Column("worth_without", f"Over {versus}, alone", "signed"),
        Column("worth_with", f"Over {versus}, with intraday", "signed"),
    ]
    table = table.reindex([name for name in view.results.index if name in table.index]).rename_axis(
        "strategy"
    )
    note = "Each strategy is run once more without the auctions. End storage is valued alike."
    return [sentence, Table("What a forecast is worth with intraday", table.reset_index(), columns, note)]
