"""The metered operation of a live folder. It is worked out anew each morning, since meters get corrected."""

import hashlib

import numpy as np

from flows.live.book import Book
from hydro_opt.day import ACTUAL, PERFECT, Hindsight, Metered, play_meters


def meter_days(book: Book) -> Metered | None:
    """Play the settled days. Each gets its timing loss, unless it has one for the same schedule."""
    if book.study.actual is None:
        return None
    ledger = book.ledger
    days = {
        day: (book.operator(day, ledger.day(day).terms), start)
        for day in sorted(ledger.settlements)
        if (start := book.real_start(day, PERFECT)) is not None
    }
    found = play_meters(book.study.actual, days)
    for day, schedule in found.schedules.items():
        settled, played = ledger.settlements[day], schedule.simulation
        course = np.concatenate([played.volume_m3.round(), played.power_mw.round(6)])
        if (digest := hashlib.sha256(course.tobytes()).hexdigest()[:16]) != settled.metered:
            settled.timing_loss[ACTUAL] = Hindsight(days[day][0]).timing_loss_eur(schedule)
            settled.metered = digest
    return found
