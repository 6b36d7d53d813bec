"""Diving: on/off choices that were solved as fractions are made whole, one stretch of steps at a time.

A start cost spreads a fraction evenly over a stretch of steps. The longest such stretch is tried all on, all
off, and with its share on at either end. The best of those stays, and the programme is solved again.
"""

from collections.abc import Callable, Iterator

import numpy as np

from hydro_opt.arrays import Bools, Floats

WHOLE = 1e-6
"""A fraction that is so near to 0 or 1 counts as whole."""

Solve = Callable[[Floats, Floats], tuple[float, Floats] | None]
"""It takes the least and the most of each choice, and gives the objective and the choices, if any."""


class Dive:
    """Arrays have a row for each choice and a column for each step. `on` holds the relaxed solution."""

    def __init__(self, solve: Solve, low: Floats, high: Floats, objective: float, on: Floats) -> None:
        self.solve, self.low, self.high, self.objective, self.on = (
            solve,
            low.copy(),
            high.copy(),
            objective,
            on,
        )

    def through(self, binary: Bools, negligible: float, offset: float, late: Callable[[], bool]) -> bool:
        """Make these choices whole, and say whether that could be done.

        A pattern that loses no more than `negligible` is taken at once, and so is any when it is `late`. A
        block of steps is first tried at this `offset` into its stretch, as a share of the stretch.
        """
        while (fractional := binary & (self.on > WHOLE) & (self.on < 1 - WHOLE)).any():
            row, first, stop = _longest_stretch(self.on, fractional)
            enough = np.inf if late() else negligible
            if not any(
                self._fix(row, first, end, enough, offset) for end in sorted({stop, first + 1}, reverse=True)
            ):
                return False
        return True

    def _fix(self, row: int, first: int, stop: int, negligible: float, offset: float) -> bool:
        best = None
        for pattern in _patterns(self.on[row, first], stop - first, offset):
            low, high = self.low.copy(), self.high.copy()
            low[row, first:stop] = high[row, first:stop] = pattern
            if (found := self.solve(low, high)) is not None and (best is None or found[0] > best[0]):
                best = *found, low, high
                if self.objective - found[0] <= negligible:
                    break
        if best is not None:
            self.objective, self.on, self.low, self.high = best
        return best is not None


def _longest_stretch(on: Floats, fractional: Bools) -> tuple[int, int, int]:
    """The row, the first step and the end of the longest run of one fraction."""
    goes_on = fractional[:, 1:] & fractional[:, :-1] & (np.abs(np.diff(on)) < WHOLE)
    rows, firsts = np.nonzero(fractional & ~np.pad(goes_on, ((0, 0), (1, 0))))
    lasts = np.nonzero(fractional & ~np.pad(goes_on, ((0, 0), (0, 1))))[1]
    longest = int(np.argmax(lasts - firsts))
    return int(rows[longest]), int(firsts[longest]), int(lasts[longest]) + 1


def _patterns(share: float, steps: int, offset: float) -> Iterator[Floats]:
    """The ways to make a stretch whole, the nearest to its fraction first."""
    nearest = round(share)
    yield np.full(steps, float(nearest))
    if 0 < (count := round(share * steps)) < steps:
        early = (np.arange(steps) < count).astype(float)
        yield np.roll(early, int(offset * steps))
        yield early[::-1]
    yield np.full(steps, 1.0 - nearest)
