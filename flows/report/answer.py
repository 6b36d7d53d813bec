"""The top of the report: what was earned, and how far that is from perfect foresight."""

import pandas as pd

from flows.report.bids import ABOVE_PERFECT
from flows.report.document import Card, Column, Section, Table, counted, eur, shown
from flows.report.shortfall import ABOVE, causes, split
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
    return (
        month_name(month)
        if days == pd.Period(month).days_in_month
        else f"{counted(days, 'day')} of {month_name(month)}"
    )


def partly_metered(view: View) -> list[str]:
    if "actual" not in view.summary["settings"] or view.daily.empty:
        return []
    have, days = int((view.daily["strategy"] == ACTUAL).sum()), view.daily["day"].nunique()
    if not have:
        return ["The meters cover none of these days."]
    return [f"The meters cover {have} of the {days} days, and actual is compared on those."] * (have < days)


def lead(view: View) -> list[str]:
    name = view.lead
    own = view.results.loc[name].to_dict()
    among = (
        ", the model that is bid,"
        if "bid_model" in view.summary
        else f", the best of {len(view.models)} forecasts,"
    ) * (len(view.models) > 1)
    who = view.who(name) + among * (not view.metered)
    valued = " with its end storage valued" * (view.storage_differs and view.month is None)
    gap = f"{eur(abs(own['shortfall']))} {'less' if own['shortfall'] >= 0 else 'more'} than perfect foresight"
    ratio = "" if pd.isna(own["ratio"]) else f", a ratio of {shown(own['ratio'], 'percent')}"
    when = f"{'From' if ' to ' in view.period else 'On' if view.first == view.last else 'In'} {view.period}"
    sentences = [f"{when}, {who} earned {eur(own['earned'])}{valued}: {gap}{ratio}.", *partly_metered(view)]
    if forced := no_choice(view.within(view.run.schedules), view.timezone):
        sentences.append(forced)
    if own["ratio"] > ABOVE and (parts := split(view)) is not None:
        sentences += causes(parts.loc[name].to_dict())
    if months := _two_months(view):
        now, then = (_of_month(view, month)["ratio"].get(name) for month in months)
        if pd.notna(now) and pd.notna(then):
            latest = (
                "" if view.month else f"{shown(now, 'percent')} in {_scored_part(view, months[0])}, after "
            )
            sentences.append(
                f"Its ratio was {latest}{shown(then, 'percent')} in {_scored_part(view, months[1])}."
            )
    if view.month is not None and abs(own["net_shortfall"] - own["shortfall"]) > MATERIAL * abs(
        own["earned"]
    ):
        kept = own["kept_mwh"]
        sentences.append(
            f"It put {abs(kept):,.0f} MWh {'more' if kept >= 0 else 'less'} into storage; "
            f"with that valued, the shortfall is {eur(own['net_shortfall'])}."
        )
    if view.metered:
        gain = (view.worth[view.best] - view.worth[ACTUAL]).sum()
        sentences.append(
            f"Scheduling on {view.best}{among} would have earned {eur(abs(gain))} "
            f"{'more' if gain >= 0 else 'less'}{', with storage valued' * view.storage_differs}."
        )
    scored, days = view.daily["day"].nunique(), (view.last - view.first).days + 1
    if scored < days:
        sentences.append(f"{scored} of {counted(days, 'day')} are scored; the notices say why.")
    if fallbacks := int(view.fallback_days()[view.best]):
        sentences.append(
            f"On {counted(fallbacks, 'day')} {view.best if view.metered else 'it'} used a fallback."
        )
    return sentences


def cards(view: View) -> list[Card]:
    results, name = view.results, view.lead
    earned, short = results["earned"][name], results["shortfall"][name]
    found = [
        Card("Earned by the plant", eur(earned), "as metered")
        if view.metered
        else Card(f"Earned on {name}", eur(earned), f"flat: {eur(results['earned'][FLAT])}"),
        Card(
            "Short of perfect" if short > -0.005 else "Ahead of perfect",
            eur(abs(short)),
            f"perfect: {eur(earned + short)}",
        ),
        Card("Ratio", shown(results["ratio"][name], "percent"), "to perfect foresight"),
        Card(
            "Captured",
            shown(results["captured"][name], "percent"),
            "of the value of timing" + " and reserves" * ("reserve_income" in results),
        ),
    ]
    if view.month and (months := _two_months(view)):
        change = results["ratio"][name] - _of_month(view, months[1])["ratio"].get(name, float("nan"))
        if pd.notna(change):
            found[2] = found[2]._replace(
                detail=f"{shown(change, 'points')} points on {month_name(months[1])}"
            )
    return found


def results_section(view: View) -> Section:
    table, whole = view.results.copy(), view.month is None
    columns = [Column("strategy", "Strategy"), Column("revenue", "Revenue, EUR", "whole")]
    columns += [
        Column("ratio", "Ratio", "percent"),
        Column("captured", "Captured", "percent"),
        Column("shortfall", "Shortfall, EUR", "whole"),
    ]
    if view.storage_differs and whole:
        columns += [
            Column("storage_value", "End storage, EUR", "signed"),
            Column("total", "Total, EUR", "whole"),
        ]
    if "imbalance_cost" in table:
        columns += [
            Column("imbalance_mwh", "Imbalance, MWh", "whole"),
            Column("imbalance_cost", "Its cost, EUR", "whole"),
        ]
    if view.storage_differs and not whole:
        columns += [
            Column("kept_mwh", "Stored beyond perfect, MWh", "signed"),
            Column("net_shortfall", "Shortfall after storage, EUR", "whole"),
        ]
    if not whole and (months := _two_months(view)):
        before = _of_month(view, months[1])
        table["revenue_before"], table["change"] = before["revenue"], table["ratio"] - before["ratio"]
        columns += [
            Column("revenue_before", "Month before, EUR", "whole"),
            Column("change", "Ratio change, points", "points"),
        ]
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
        note += f" Water kept beyond perfect's is valued at {view.storage_price:,.2f} EUR/MWh for all."
    blocks: list[str | Table] = [Table("Results", table.reset_index(), columns, note)]
    if view.summary["settings"]["policy"].get("bid", "quantity") != "quantity" and table["ratio"].max() > 1:
        blocks.append(ABOVE_PERFECT)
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
        f"The ceiling is {eur(total)}: the whole period optimised at once on realised prices, free of any "
        f"policy. That is {eur(more)}{share} above perfect, which keeps to the policy.{caveat}"
    )
