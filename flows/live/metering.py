"""The metered operation of a live folder. It is worked out anew each morning, since meters get corrected."""

import hashlib

import numpy as np

from flows.live.book import Book
from hydro_opt.day import ACTUAL, PERFECT, Hindsight, Metered, play_meters

METERS_CHANGED = "The meters now read otherwise, so the figures of actual have changed from this day on."


def meter_days(book: Book) -> Metered | None:
    """Play the settled days. Each gets its timing loss, unless it has one for the same schedule."""
    if book.study.actual is None:
        return None
    ledger = book.ledger
    days = {
        day: (
            book.operator(day, ledger.day(day).terms.as_really_traded(), settled.realised).plant,
            start,
            ledger.bids[day].traded,
        )
        for day, settled in sorted(ledger.settlements.items())
        if (start := book.real_start(day, PERFECT)) is not None
    }
    found = play_meters(book.study.actual, days)
    changed = []
    for day in days:
        settled, digest = ledger.settlements[day], ""
        if schedule := found.schedules.get(day):
            course = np.concatenate(
                [schedule.simulation.volume_m3.round(), schedule.simulation.power_mw.round(6)]
            )
            if (digest := hashlib.sha256(course.tobytes()).hexdigest()[:16]) != settled.metered:
                settled.timing_loss[ACTUAL] = Hindsight(days[day][0]).timing_loss_eur(schedule)
        if settled.metered not in ("", digest):
            changed.append(settled)
        settled.metered = digest
    if changed:
        changed[0].notices = [*changed[0].notices, METERS_CHANGED]
    return found
