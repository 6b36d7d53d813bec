"""The metered operation of a live folder. It is worked out anew each morning, since meters get corrected."""

import hashlib

import numpy as np

from flows.live.issuing import real_start
from flows.live.ledger import Ledger
from flows.study.study import Study
from hydro_opt.day import ACTUAL, PERFECT, Hindsight, Metered, Operator, play_meters


def meter_days(study: Study, ledger: Ledger, operator: Operator) -> Metered | None:
    """Of the settled days. Each gets its timing loss, unless it has one for the same schedule."""
    settlements, line = ledger.records.settlements, operator.line
    if study.actual is None:
        return None
    prices, starts = np.full(len(line), np.nan), {}
    for day in sorted(settlements):
        if (start := real_start(operator, ledger, day, PERFECT)) is not None:
            prices[line.clock.days[day]], starts[day] = np.array(settlements[day].prices, float), start
    found, hindsight = play_meters(line, study.actual, starts, prices), Hindsight(operator)
    for day, simulation in found.simulations.items():
        settled, own = settlements[day], prices[line.clock.days[day]]
        course = np.concatenate([simulation.volume_m3.round(), simulation.power_mw.round(6)])
        digest = hashlib.sha256(course.tobytes()).hexdigest()[:16]
        if digest != settled.metered and not np.isnan(own).any():
            loss = hindsight.timing_loss(simulation, own)
            settled.timing_loss[ACTUAL], settled.metered = None if np.isnan(loss) else loss, digest
    return found
