"""Studies that run, but perhaps not as their writer means. Each check yields its warnings."""

from collections.abc import Iterator

import numpy as np

from flows.currency import EUR
from flows.study import forwards, intraday, reserves, scenarios
from flows.study.guide import guide_at
from flows.study.leaks import cautions
from flows.study.meters import meter_warnings
from flows.study.plant_warnings import plant_warnings, rule_books
from flows.study.study import Study, horizon_days, on_own_plant, origin, plant, policies, timeline_of, variant
from flows.study.trades import trade_warnings
from hydro_forecast import FileForecast
from hydro_forecast.market import latest, price_suspicions, regressor_issues, suspicions
from hydro_forecast.models import has_issue_times
from hydro_opt.system import Network

FAR, FORCED_DAYS = 0.02, 2
"""A start is far from the guide by this share of the reservoir, if it takes so many days to get there."""
LEAST_HOURS = 6
"""Less water than its turbines pass in so many hours is not what keeps a reservoir from its guide."""
MIXED_PROFILES = (
    "profiles that both buy and sell on one day are scored, but we know of no exchange that takes them"
)


def warnings(study: Study) -> list[str]:
    """What the reader converted or left out, and all that is doubtful."""
    found = [*_series(study), *_models(study), *cautions(study)]
    if study.system is not None:
        found += [*_of_plant(on_own_plant(study)), *meter_warnings(study), *trade_warnings(study)]
        found += [
            *reserves.warnings(study),
            *intraday.warnings(study),
            *_groups(study),
            *forwards.warnings(study),
            *scenarios.warnings(study),
        ]
        for name in study.compare_systems:
            found += [f"compare.{name}: {w}" for w in _of_plant(variant(study, name)) if w not in found]
    return [*origin(study).sources.notes, *found]


def _groups(study: Study) -> Iterator[str]:
    for name, policy in policies(study).items():
        links = Network(plant(variant(study, name))).links if policy.bid == "group" else []
        if any(link.pumping for link in links) and any(link.generates for link in links):
            place = "operation" if policy is study.policy else f"compare.{name}"
            yield f"{place}.bid: the plant has a pump, and {MIXED_PROFILES}."


def _of_plant(study: Study) -> list[str]:
    return [*plant_warnings(study), *_far_from_the_guide(study)]


def _far_from_the_guide(study: Study) -> Iterator[str]:
    system, timezone = plant(study), study.market.timezone
    network = Network(system)
    guided = np.flatnonzero(np.any([book.guided for book in rule_books(study)], axis=0))
    if not len(guided):
        return
    line = timeline_of(study)
    for r in guided.tolist():
        name, start = network.names[r], network.reservoirs[r].initial_volume_m3
        guide = guide_at(system, name, study.start, timezone)
        turbined_m3 = (
            LEAST_HOURS * 3600 * sum(network.links[k].design_flow_m3s for k in network.turbines_of(r))
        )
        if not abs(start - guide) > max(FAR * (network.highest_m3[r] - network.lowest_m3[r]), turbined_m3):
            continue
        if start > guide:
            flow, what = line.max_flow_m3s[network.turbines_of(r)].sum(axis=0), "runs flat out"
            gained = line.inflow_m3s[r] - flow
        else:
            feeding = [k for k, x in enumerate(network.links) if (x.upper if x.pumping else x.lower) == r]
            gained, what = line.inflow_m3s[r] + line.max_flow_m3s[feeding].sum(axis=0), "holds its water"
        off = start + np.cumsum(np.nan_to_num(gained) * line.hours * 3600) - line.guide_volume_m3[r]
        forced_days = line.hours[np.logical_and.accumulate(off * (start - guide) > 0)].sum() / 24
        if forced_days >= FORCED_DAYS:
            side = "above" if start > guide else "below"
            yield (
                f"reservoirs.{name}.initial_volume_m3: {start:,.0f} is far {side} the guide, which is "
                f"{guide:,.0f} on {study.start}. So every strategy {what} for about {forced_days:.0f} days, "
                'whatever its forecast. Write initial_volume_m3 = "guide" to start on it.'
            )


def _series(study: Study) -> Iterator[str]:
    regressors, readings = study.market.regressors, origin(study).sources.readings
    yield from suspicions(
        study.market.prices,
        {name: latest(regressor.values) for name, regressor in regressors.items()},
        {place.removeprefix("market.regressors."): reading.column for place, reading in readings.items()},
        {name: regressor.lag_days for name, regressor in regressors.items()},
        # Europe's limits say nothing about other money.
        origin(study).keys.market.price_limits if study.currency == EUR else study.market.price_limits,
        [name for name in regressors if regressor_issues(study.market, name) is not None],
        currency=study.currency,
    )
    made_up = [place for place, reading in readings.items() if reading.files[0].name.startswith("simulated-")]
    if made_up and not (study.simulated and "market.prices" in made_up):
        yield f"Simulated data is mixed with your own, in {', '.join(made_up)}. Replace or remove it."


def _models(study: Study) -> Iterator[str]:
    keys = origin(study).keys
    for name, model in study.models.items():
        if isinstance(model, FileForecast):
            limits = study.market.price_limits
            yield from price_suspicions(f"model {name}", latest(model.prices), limits, study.currency)
            if horizon_days(study) > 1 and not has_issue_times(model):
                yield (
                    f"model {name}: a file covers only the day being bid. Under look-ahead its later days "
                    "are recent weekday means, so its money is not the file's alone. If it reaches "
                    "further, name its issue times."
                )
    for name in keys.model:
        if name not in keys.listed_models and name not in study.models:
            yield f"model.{name}: is defined but not run: add it to `models`"
