"""Sines and cosines of time, for a smooth season of any length."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from skarma._model.clock import Clock
from skarma._utils.checks import MAX_REGRESSORS, check_integer, check_number
from skarma._utils.saving import saved
from skarma._utils.typing import Floats, Ints

_CLEARLY_BETTER = 0.9  # as a ratio of squared errors
_FEWEST_POINTS = 256  # on which a cycle is examined


@saved("wave")
class Wave(NamedTuple):
    """The cosine or sine of ``2 pi harmonic t / period``."""

    harmonic: int
    period: float
    is_sine: bool

    @property
    def name(self) -> str:
        return f"{'sin' if self.is_sine else 'cos'}{self.harmonic}_{self.period:.10g}"


def check_fourier(fourier: Any) -> tuple[Wave, ...]:
    """Return the waves that a `fourier` argument asks for."""
    if fourier is None:
        return ()
    if not isinstance(fourier, Mapping):
        raise ValueError(
            "fourier must map each period to its number of harmonics, such as {365.25: 6}; "
            f"got {fourier!r}."
        )
    periods = [check_number("Each period in fourier", period) for period in fourier]
    if periods and min(periods) < 2.0:
        raise ValueError(f"Each period in fourier must be at least 2 steps; got {min(periods):g}.")
    orders = list(map(check_order, fourier.values(), periods))
    return list_waves(periods, orders)


def check_order(order: Any, period: float) -> int:
    """Return a season's number of harmonics. Beyond half the period they would repeat."""
    limit = int(min(period, MAX_REGRESSORS) // 2)
    return check_integer(f"With period={period:g}, order", order, 1, limit)


def list_waves(periods: Sequence[float], orders: Sequence[int]) -> tuple[Wave, ...]:
    """List the seasons' waves, without any that is always zero or that an earlier season has."""
    waves = []
    lengths = set()
    for period, order in zip(periods, orders, strict=True):
        for harmonic in range(1, order + 1):
            length = round(period / harmonic, 9)
            if length in lengths:
                continue
            lengths.add(length)
            waves.append(Wave(harmonic, float(period), is_sine=False))
            if length > 2.0:  # a sine that is two steps long is zero at every step
                waves.append(Wave(harmonic, float(period), is_sine=True))
    return tuple(waves)


def wave_columns(waves: Sequence[Wave], steps: Ints, clock: Clock | None = None) -> Floats:
    """Return a column for each wave, at these steps from the first row."""
    wall_steps = steps
    if clock is not None and clock.changes and len(steps):
        first = int(steps.min())
        wall_steps = clock.wall_steps(first, int(steps.max()) + 1)[steps - first]
    rows = np.empty((len(waves), len(steps)))
    for row, wave in zip(rows, waves, strict=True):
        on_wall = wall_steps is not steps and _follows_wall(wave.period, clock)
        _evaluate(wave, wall_steps if on_wall else steps, out=row)
    return rows.T


def ignores_clock_changes(waves: Sequence[Wave], steps: Ints, clock: Clock, y: Floats) -> bool:
    """Tell whether waves of elapsed time fit y clearly better, as they would sunshine."""
    known = np.isfinite(y)

    def squares(followed: Clock | None) -> float:
        columns = wave_columns(waves, steps[known], followed)
        design = np.column_stack((np.ones(len(columns)), columns))
        errors = y[known] - design @ np.linalg.lstsq(design, y[known], rcond=None)[0]
        return float(errors @ errors)

    return squares(None) < _CLEARLY_BETTER * squares(clock)


def determined_waves(waves: Sequence[Wave], n_steps: int) -> tuple[tuple[Wave, ...], str]:
    """Keep the harmonics that `n_steps` rows can determine; also say what was left out.

    Part of a cycle is fitted well by huge waves that cancel there and nowhere else.
    """
    kept: list[Wave] = []
    findings = []
    for period in dict.fromkeys(wave.period for wave in waves):
        season = [wave for wave in waves if wave.period == period]
        if period > n_steps:
            highest = _highest_determined(season, n_steps)
            if highest < season[-1].harmonic:
                findings.append(f"{highest} of the {season[-1].harmonic} harmonics of {period:g}")
            season = [wave for wave in season if wave.harmonic <= highest]
        kept += season
    if not findings:
        return tuple(kept), ""
    return tuple(kept), (
        f"{n_steps} steps are only part of a Fourier cycle, and determine "
        f"{' and '.join(findings)} steps."
    )


def _evaluate(wave: Wave, steps: Any, out: Floats) -> None:
    cycles = steps * (wave.harmonic / wave.period)
    if wave.period.is_integer():  # whole numbers keep a wave exactly periodic
        cycles = wave.harmonic * steps % int(wave.period) / wave.period
    function = np.sin if wave.is_sine else np.cos
    function(2.0 * np.pi * cycles, out=out)


def _follows_wall(period: float, clock: Clock | None) -> bool:
    """Tell a cycle of the calendar, which moves with a clock change, from one such as the tide."""
    day = clock.cycles.get("day") if clock else None
    if day is None:
        return False
    in_a_week = 7 * day / period
    return period >= 7 * day or math.isclose(in_a_week, round(in_a_week))


def _highest_determined(season: list[Wave], n_steps: int) -> int:
    """Return the highest order at which the season's standard error stays below the noise.

    That error is the square root of the leverage, here of any point in the cycle, in the
    least-squares fit of a mean and the waves.
    """
    n_points = max(_FEWEST_POINTS, 4 * len(season))

    def design(length: float) -> Floats:
        rows = np.ones((len(season) + 1, n_points))
        for row, wave in zip(rows[1:], season, strict=True):
            _evaluate(wave, np.linspace(0.0, length, n_points), out=row)
        return rows

    seen = design(n_steps) * math.sqrt(n_steps / n_points)
    triangle = np.asarray(np.linalg.qr(seen.T, mode="r"))
    triangle[np.diag_indices_from(triangle)] += np.finfo(float).tiny  # never exactly singular
    scores = solve_triangular(triangle, design(season[0].period), trans="T")
    with np.errstate(over="ignore", invalid="ignore"):
        # Row j involves the first j + 1 columns only, so the running sum gives every order.
        leverages = np.cumsum(scores**2, axis=0).max(axis=1)[1:]
    for wave, leverage in zip(season, leverages, strict=True):
        if not leverage <= 1.0:
            return wave.harmonic - 1
    return season[-1].harmonic
