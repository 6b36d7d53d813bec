"""Curves of a system file: level over volume, efficiency, energy over head and the value of stored water."""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from numpy.polynomial import Polynomial
from pydantic import Field, PlainValidator, model_validator

from hydro_opt.arrays import Floats
from hydro_opt.system.quantities import Table, Varying, extent, parse, positive


def check_axis(name: str, axis: tuple[float, ...], other: str, length: int) -> None:
    if len(axis) != length:
        raise ValueError(f"`{name}` has {len(axis)} entries and `{other}` has {length}: make them match")
    if len(axis) < 2 or any(a >= b for a, b in pairwise(axis)):
        raise ValueError(f"`{name}` needs two or more entries, in rising order")


def check_rows(
    flow_m3s: tuple[float, ...], head_m: tuple[float, ...] | None, name: str, values: tuple[object, ...]
) -> None:
    """`values` has an entry for each flow or, with heads, such a row for each head."""
    rows = [row for row in values if isinstance(row, tuple)]
    if bool(rows) != (head_m is not None):
        raise ValueError(f"`{name}` is one list without `head_m`, and a list for each head with it")
    if head_m is not None:
        check_axis("head_m", head_m, name, len(rows))
    for length in [len(row) for row in rows] or [len(values)]:
        check_axis("flow_m3s", flow_m3s, name, length)


def curve_or(kind: type[Table], otherwise: Callable[[object], object]) -> PlainValidator:
    """The validator of a key that holds either a curve of this kind, or a value that `otherwise` parses."""

    def validate(value: object) -> object:
        is_curve = isinstance(value, dict) and not {"periods", "default"} & set(value)
        return kind.model_validate(value) if is_curve or isinstance(value, kind) else otherwise(value)

    return PlainValidator(validate)


def between_heads(rows: list[Floats], heads_m: tuple[float, ...], head_m: Floats) -> Floats:
    """The straight line between the rows of the nearest two heads. It is flat beyond the outer ones."""
    shares = (np.interp(head_m, heads_m, corner) for corner in np.eye(len(rows)))
    return np.asarray(sum(share * row for share, row in zip(shares, rows, strict=True)))


def extended(x: Floats, xs: tuple[float, ...], ys: tuple[float, ...]) -> Floats:
    """The straight lines between the points, which go on along the outer segments beyond them."""
    return np.asarray(np.interp(x, *_with_far_ends(xs, ys)))


@lru_cache(maxsize=256)
def _with_far_ends(xs: tuple[float, ...], ys: tuple[float, ...]) -> tuple[Floats, Floats]:
    far = 1e3 * (xs[-1] - xs[0])
    below, above = (far * (ys[i + 1] - ys[i]) / (xs[i + 1] - xs[i]) for i in (0, -2))
    return np.array([xs[0] - far, *xs, xs[-1] + far]), np.array([ys[0] - below, *ys, ys[-1] + above])


class LevelTable(Table):
    """Surveyed points, joined by straight lines unless `fit` asks for a least-squares curve."""

    volume_m3: tuple[float, ...]
    level_m: tuple[float, ...]
    fit: Literal["linear", "quadratic", "cubic", "power"] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_axis("volume_m3", self.volume_m3, "level_m", len(self.level_m))
        for i, (a, b) in enumerate(pairwise(self.level_m)):
            if b < a and not self.fit:
                raise ValueError(
                    f"the level falls from {a:g} m to {b:g} m at {self.volume_m3[i + 1]:g} m3: "
                    "a level must rise with volume"
                )
        return self

    def level(self, volume_m3: Floats) -> Floats:
        return extended(volume_m3, self.volume_m3, self.level_m)


class PolynomialCurve(Table):
    """Coefficients, lowest power first: of volume in m3 for a level, of net head in m for energy."""

    polynomial: tuple[float, ...] = Field(min_length=1)

    def at(self, x: Floats) -> Floats:
        return np.asarray(np.polyval(self.polynomial[::-1], x), dtype=float)

    def level(self, volume_m3: Floats) -> Floats:
        return self.at(volume_m3)


class PowerLaw(Table):
    """Z0 + α(V - V0)^β, equation (2) of Korobeinikov et al."""

    base_level_m: float
    base_volume_m3: float = 0.0
    alpha: float
    beta: float = Field(gt=0)

    def level(self, volume_m3: Floats) -> Floats:
        return self.base_level_m + self.alpha * np.maximum(volume_m3 - self.base_volume_m3, 0) ** self.beta


AnyLevelCurve = LevelTable | PolynomialCurve | PowerLaw


def _fit(survey: LevelTable) -> AnyLevelCurve:
    volume, level = np.array(survey.volume_m3), np.array(survey.level_m)
    unknowns = {"linear": 2, "quadratic": 3, "cubic": 4, "power": 3}[str(survey.fit)]
    if len(volume) < unknowns:
        raise ValueError(f"a {survey.fit} fit needs {unknowns} points or more: add some, or leave out `fit`")
    if survey.fit != "power":
        return PolynomialCurve(polynomial=tuple(Polynomial.fit(volume, level, unknowns - 1).convert().coef))

    from scipy.optimize import minimize_scalar

    def line(beta: float) -> Floats:  # for a given exponent the other two follow by linear least squares
        return np.polyfit((volume / volume[-1]) ** beta, level, 1)

    def misfit(beta: float) -> float:
        return float(np.sum((np.polyval(line(beta), (volume / volume[-1]) ** beta) - level) ** 2))

    beta = float(minimize_scalar(misfit, bounds=(0.05, 3), method="bounded", options={"xatol": 1e-10}).x)
    rise, base = line(beta)
    return PowerLaw(base_level_m=base, alpha=rise / volume[-1] ** beta, beta=beta)


def parse_level_curve(value: object) -> AnyLevelCurve:
    if isinstance(value, dict):
        if "polynomial" in value:
            return PolynomialCurve.model_validate(value)
        if {"alpha", "beta", "base_level_m"} & set(value):
            return PowerLaw.model_validate(value)
        value = LevelTable.model_validate(value)
    if not isinstance(value, AnyLevelCurve):
        raise ValueError(
            "write { volume_m3, level_m }, { polynomial } or { base_level_m, base_volume_m3, alpha, beta }"
        )
    return _fit(value) if isinstance(value, LevelTable) and value.fit else value


def volume_at(curve: AnyLevelCurve, level_m: float) -> float:
    """The least volume at which the curve reaches a level."""
    from scipy.optimize import brentq

    top = np.log10(curve.volume_m3[-1]) if isinstance(curve, LevelTable) else 13
    grid = np.concatenate([[0.0], np.logspace(-3, top, 2000)])
    levels = curve.level(grid)
    if not levels[0] - 1e-9 <= level_m <= levels.max() + 1e-9:
        raise ValueError(
            f"the level {level_m:g} m is off the level curve, which starts at {levels[0]:g} m"
            + (f" and ends at {levels[-1]:g} m" if isinstance(curve, LevelTable) else "")
        )
    i = int(np.argmax(levels >= level_m - 1e-9))
    if i == 0 or levels[i] <= level_m:
        return float(grid[i])
    return float(brentq(lambda v: curve.level(np.asarray(v)) - level_m, grid[i - 1], grid[i]))


class EfficiencyTable(Table):
    """Efficiency over one unit's flow, or with `head_m` one row for each net head, flat beyond its edges."""

    flow_m3s: tuple[float, ...]
    head_m: tuple[float, ...] | None = None
    values: tuple[float, ...] | tuple[tuple[float, ...], ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_rows(self.flow_m3s, self.head_m, "values", self.values)
        check_fraction(float(np.min(self.values)), float(np.max(self.values)))
        return self

    def at(self, unit_flow_m3s: Floats, head_m: Floats) -> Floats:
        rows = [np.interp(unit_flow_m3s, self.flow_m3s, row) for row in np.atleast_2d(np.array(self.values))]
        return np.asarray(rows[0]) if self.head_m is None else between_heads(rows, self.head_m, head_m)


def check_fraction(lowest: float, highest: float) -> None:
    if lowest < 0 or highest > 1:
        worst = highest if highest > 1 else lowest
        raise ValueError(f"an efficiency lies between 0 and 1, not at {worst:g}: write 88 % as 0.88")


def fraction(value: object) -> Varying:
    quantity = positive(parse(value))
    check_fraction(*extent(quantity))
    return quantity


class ValueCurve(Table):
    """What the whole of the stored water is worth, concave in volume."""

    volume_m3: tuple[float, ...]
    value_eur: tuple[float, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        check_axis("volume_m3", self.volume_m3, "value_eur", len(self.value_eur))
        slopes = np.diff(self.value_eur) / np.diff(self.volume_m3)
        if (rising := np.diff(slopes) > 1e-9 * np.abs(slopes).max()).any():
            raise ValueError(
                f"the curve is not concave at {self.volume_m3[int(rising.argmax()) + 1]:g} m3: "
                "each further m3 must be worth no more than the one before"
            )
        return self


LevelCurve = Annotated[AnyLevelCurve, PlainValidator(parse_level_curve)]
Efficiency = Annotated[Varying | EfficiencyTable, curve_or(EfficiencyTable, fraction)]
Energy = Annotated[Varying | PolynomialCurve, curve_or(PolynomialCurve, lambda value: positive(parse(value)))]
WaterValue = Annotated[Varying | ValueCurve, curve_or(ValueCurve, parse)]
