"""The top of the report: what was earned, and how far that is from perfect foresight."""

import pandas as pd

from flows.report.bids import ABOVE_PERFECT, mixed_profiles
from flows.report.document import Card, Column, Section, Table, counted, shown
from flows.report.metered import found_water
from flows.report.shortfall import ABOVE, against_perfect, causes, split
from flows.report.view import MATERIAL, View, month_name, months_of
from flows.store.choice import no_choice
from hydro_opt.day import ACTUAL, FLAT, PERFECT


def _two_months(view: View) -> tuple[str, str] | None:
    """The month in question, which for a whole run is its last, and the calendar month before it."""
    month = view.month or months_of(view.run)[-1]
    before = str(pd.Period(month) - 1)
    return (month, before) if before in months_of(view.run) else None


def _of_month(view: View, month: str) -> pd.DataFrame:
    return view.run.monthly[view.run.monthly["month"] == month].set_index("strategy")


def _scored_part(view: View, month: str) -> str:
    days = sum(f"{day:%Y-%m}" == month for day in set(view.run.daily["day"]))
    whole = days == pd.Period(month).days_in_month
    return month_name(month) if whole else f"{counted(days, 'day')} of {month_name(month)}"


def partly_metered(view: View) -> list[str]:
    if "actual" not in view.summary["settings"] or view.daily.empty:
        return []
    have, days = int((view.daily["strategy"] == ACTUAL).sum()), view.daily["day"].nunique()
    if not have:
        return ["The meters cover none of these days."]
    if have < days:
        return [f"The meters cover {have} of the {days} days, and actual is compared on those."]
    return []


def bid_too_late(view: View) -> list[str]:
    """The scored days whose bid was made, or made again, after the gate."""
    scored = set(map(str, view.daily["day"]))
    if not (late := [day for day in view.summary.get("bid_after_gate", ()) if day in scored]):
        return []
    which = ", ".join(late) if len(late) <= 3 else f"{late[0]} to {late[-1]}"
    return [
        f"The score includes {counted(len(late), 'day')} bid after the gate ({which}), too late for the "
        "auction."
    ]


def _best_model(view: View) -> str:
    """The name of the model that the report follows and, if there are others, why it is that one."""
    if len(view.models) < 2:
        return view.best
    if "bid_model" in view.summary:
        return f"{view.best}, the model that is bid,"
    return f"{view.best}, the best of {len(view.models)} forecasts,"


def _ratio_trend(view: View) -> list[str]:
    if not (months := _two_months(view)):
        return []
    ratios = [_of_month(view, month)["ratio"].get(view.lead) for month in months]
    if pd.isna(ratios).any():
        return []
    now, then = (
        f"{shown(r, 'percent')} in {_scored_part(view, m)}" for r, m in zip(ratios, months, strict=True)
    )
    return [f"Its ratio was {then}." if view.month else f"Its ratio was {now}, after {then}."]


def lead(view: View) -> list[str]:
    own = view.results.loc[view.lead].to_dict()
    who = "the plant" if view.metered else f"scheduling on {_best_model(view)}"
    valued = " with its end storage valued" if view.storage_differs and view.month is None else ""
    when = f"{'From' if ' to ' in view.period else 'On' if view.first == view.last else 'In'} {view.period}"
    sentences = [f"{when}, {who} earned {view.money(own['earned'])}{valued}: {against_perfect(view, own)}."]
    sentences += partly_metered(view)
    if forced := no_choice(view.within(view.run.schedules), view.timezone):
        sentences.append(forced)
    if own["ratio"] > ABOVE and (parts := split(view)) is not None:
        sentences += causes(view, parts.loc[view.lead].to_dict())
    sentences += _ratio_trend(view)
    if view.month and abs(own["net_shortfall"] - own["shortfall"]) > MATERIAL * abs(own["earned"]):
        kept = own["kept_mwh"]
        sentences.append(
            f"It put {abs(kept):,.0f} MWh {'more' if kept >= 0 else 'less'} into storage; "
            f"with that valued, the shortfall is {view.money(own['net_shortfall'])}."
        )
    if view.metered:
        gain = view.more_or_less((view.worth[view.best] - view.worth[ACTUAL]).sum())
        valued = ", with storage valued" if view.storage_differs else ""
        sentences.append(f"Scheduling on {_best_model(view)} would have earned {gain}{valued}.")
        sentences += found_water(view)
    sentences += bid_too_late(view)
    scored, days = view.daily["day"].nunique(), (view.last - view.first).days + 1
    if scored < days:
        sentences.append(f"{scored} of {counted(days, 'day')} are scored; the notices say why.")
    if fallbacks := int(view.fallback_days()[view.best]):
        model = view.best if view.metered else "it"
        sentences.append(f"On {counted(fallbacks, 'day')} {model} used a fallback.")
    return sentences


def cards(view: View) -> list[Card]:
    own = view.results.loc[view.lead].to_dict()
    earned, short = own["earned"], own["shortfall"]
    whose, beside = f"on {view.lead}", f"flat: {view.money(view.results['earned'][FLAT])}"
    if view.metered:
        whose, beside = "by the plant", "as metered"
    trend = "to perfect foresight"
    if view.month and (months := _two_months(view)):
        change = own["ratio"] - _of_month(view, months[1])["ratio"].get(view.lead, float("nan"))
        if pd.notna(change):
            trend = f"{shown(change, 'points')} points on {month_name(months[1])}"
    side = "Short of" if short > -0.005 else "Ahead of"
    sources = "timing and reserves" if "reserve_income" in own else "timing"
    sources = sources.replace(" and", ",") + " and intraday" if "intraday_income" in own else sources
    return [
        Card(f"Earned {whose}", view.money(earned), beside),
        Card(f"{side} perfect", view.money(abs(short)), f"perfect: {view.money(earned + short)}"),
        Card("Ratio", shown(own["ratio"], "percent"), trend),
        Card("Captured", shown(own["captured"], "percent"), f"of the value of {sources}"),
    ]


def results_section(view: View) -> Section:
    table, whole = view.results.copy(), view.month is None
    columns = [Column("strategy", "Strategy"), view.money_column("revenue", "Revenue")]
    columns += [Column("ratio", "Ratio", "percent"), Column("captured", "Captured", "percent")]
    columns.append(view.money_column("shortfall", "Shortfall"))
    if view.storage_differs and whole:
        columns.append(view.money_column("storage_value", "End storage", "signed"))
        columns.append(view.money_column("total", "Total"))
    if "imbalance_cost" in table:
        columns.append(Column("imbalance_mwh", "Imbalance, MWh", "whole"))
        columns.append(view.money_column("imbalance_cost", "Its cost"))
    if view.storage_differs and not whole:
        columns.append(Column("kept_mwh", "Stored beyond perfect, MWh", "signed"))
        columns.append(view.money_column("net_shortfall", "Shortfall after storage"))
    if not whole and (months := _two_months(view)):
        before = _of_month(view, months[1])
        table["revenue_before"], table["change"] = before["revenue"], table["ratio"] - before["ratio"]
        columns.append(view.money_column("revenue_before", "Month before"))
        columns.append(Column("change", "Ratio change, points", "points"))
    note = (
        "Every schedule is re-priced at realised prices. perfect runs the same policy on those prices, "
        "and flat releases its water evenly over each day. Ratio is earnings over perfect's; captured is the "
        "share won of the gap between flat and perfect."
    )
    if "imbalance_cost" in table:
        note += (
            " Imbalance is energy delivered short of what was sold, or in excess. Revenue is net of its cost."
        )
    if view.storage_differs:
        note += f" Water kept beyond perfect's is valued at {view.price(view.storage_price)} for all."
    blocks: list[str | Table] = [Table("Results", table.reset_index(), columns, note)]
    if view.summary["settings"]["policy"].get("bid", "quantity") != "quantity" and table["ratio"].max() > 1:
        blocks.append(ABOVE_PERFECT)
    blocks += mixed_profiles(view)
    if view.summary["settings"]["inflow"] == "known":
        blocks.append(
            "Inflow is taken as known when a day is bid, so a model's shortfall is that of its prices."
        )
    if whole and (ceiling := view.summary.get("ceiling")):
        blocks.append(_ceiling(view, ceiling))
    return Section("What each strategy earned", blocks)


def _ceiling(view: View, ceiling: dict[str, float | str | None]) -> str:
    total = ceiling["total"]
    if not isinstance(total, float | int):
        return f"There is no ceiling for this run: {ceiling['reason']}."
    more = total - view.results["total"][PERFECT]
    share = "" if ceiling["ratio"] is None else f" ({shown(float(ceiling['ratio']) - 1, 'percent')})"
    caveat = "" if ceiling["exact"] else " Its search was not exact, so the true ceiling may be higher."
    if days := ceiling["stand_in_days"]:
        caveat += f" It includes gains on the stand-in prices of {counted(int(days), 'unscored day')}."
    return (
        f"The ceiling is {view.money(total)}: the whole period optimised at once on realised prices, free "
        f"of any policy. That is {view.money(more)}{share} above perfect, which keeps to the policy.{caveat}"
    )
