"""Smoothing an ARMA series: a backward information filter, then a forward pass.

With the state s, ``e = u - s[0]`` and the next state is ``F s + k u``, where
``(F s)[i] = s[i+1] - ma[i] s[0]``. The squared errors from a row on are a quadratic in
that row's s and u. Its curvature in u is ``own`` and its mixed term is ``mixed``; a
missing u is minimised out. Going backward, information stays bounded across any gap, and
a start that is unknown needs no large stand-in variance.

Vectors and matrices have a last, zero entry, so that a shift needs no special case.
"""

import numpy as np

from skarma._kernels.jit import kernel, summing_kernel
from skarma._utils.typing import Bools, Floats

_NEGLIGIBLE_VARIANCE = 1e-20
_TINY = 1e-290  # a decaying response is cut off here, as subnormal numbers are slow


@summing_kernel
def gather_information(
    ma: Floats, k: Floats, missing: Bools, own: Floats, mixed: Floats, information: Floats
) -> None:
    """Fill `own` and `mixed`, and leave the `information` about the first state."""
    size = len(k) - 1
    with_ma = np.empty(size)
    for t in range(len(missing) - 1, -1, -1):
        # With the later rows' information J, this row's quadratic has the curvature
        # 1 + k'J k in u, the mixed term h = F'J k - e1, and F'J F + e1 e1' in the state.
        h = mixed[t]
        curvature = 1.0
        first = -1.0  # h[0]
        corner = 1.0  # the information on s[0]
        for i in range(size):
            row = information[i]
            with_k = 0.0
            total = 0.0
            for j in range(size):
                with_k += row[j] * k[j]
                total += row[j] * ma[j]
            h[i + 1] = with_k
            with_ma[i] = total
            curvature += k[i] * with_k
            first -= ma[i] * with_k
            corner += ma[i] * total
        h[0] = first
        h[size] = 0.0
        own[t] = curvature
        # Minimising over a missing u takes h h' / curvature away.
        lost = 1.0 / curvature if missing[t] else 0.0
        for i in range(size - 1, 0, -1):
            row = information[i]
            above = information[i - 1]
            weight = lost * h[i]
            for j in range(size - 1):
                row[j + 1] = above[j] - weight * h[j + 1]
        for i in range(1, size):
            information[i, 0] = information[0, i] = -with_ma[i - 1] - lost * first * h[i]
        information[0, 0] = corner - lost * first * first


@summing_kernel
def spread_variance(
    ma: Floats, k: Floats, missing: Bools, own: Floats, mixed: Floats, cov: Floats, out: Floats
) -> None:
    """Carry the first state's `cov` on; `out` gets the variances of ``mixed @ s`` and s[0]."""
    size = len(k) - 1
    known = False  # whether the state is certain, as it stays until the next gap
    with_h = np.zeros(size + 1)
    moved = np.zeros(size)
    edge = np.zeros(size)
    for t in range(len(missing)):
        if known and not missing[t]:
            continue
        h = mixed[t]
        corner = cov[0, 0]
        variance = 0.0
        trace = 0.0
        for i in range(size):
            row = cov[i]
            total = 0.0
            for j in range(size):
                total += row[j] * h[j]
            with_h[i] = total
            variance += h[i] * total
            trace += row[i]
        out[0, t] = variance
        out[1, t] = corner
        lost = 1.0 / own[t] if missing[t] else 0.0
        half = 0.5 * lost * (1.0 + lost * variance)  # of the variance of a missing u
        # The next covariance is this one shifted, plus the symmetric products of ma with
        # `edge`, which come from F, and of k with `moved`, which come from a missing u.
        for i in range(size):
            edge[i] = 0.5 * corner * ma[i] - cov[0, i + 1]
            moved[i] = half * k[i] - lost * (with_h[i + 1] - ma[i] * with_h[0])
        for i in range(size):
            row = cov[i]
            below = cov[i + 1]
            ma_i = ma[i]
            edge_i = edge[i]
            k_i = k[i]
            moved_i = moved[i]
            for j in range(size):
                shifted = below[j + 1] + ma_i * edge[j] + edge_i * ma[j]
                row[j] = shifted + k_i * moved[j] + moved_i * k[j]
        known = trace < _NEGLIGIBLE_VARIANCE and not missing[t]


@kernel
def smooth_series(
    ma: Floats, k: Floats, missing: Bools, own: Floats, mixed: Floats, cov: Floats, out: Floats
) -> None:
    """Fill the gaps of ``out[2]``; ``out[0]`` gets its precision-weighted form, ``out[1]`` e."""
    size = len(k) - 1
    u = out[2]
    # Backward: the linear term of the later rows' quadratic in the state.
    slope = np.zeros(size + 1)
    for t in range(len(u) - 1, -1, -1):
        pull = 0.0  # the linear term in u
        first = 0.0
        for i in range(size):
            pull += k[i] * slope[i]
            first -= ma[i] * slope[i]
        out[0, t] = pull
        value = pull / own[t] if missing[t] else u[t]
        for i in range(size - 1, 0, -1):
            slope[i] = slope[i - 1] - mixed[t, i] * value
        slope[0] = (first if abs(first) > _TINY else 0.0) - mixed[t, 0] * value
    # Forward: from the best first state, each missing u minimises its own quadratic.
    state = np.zeros(size + 1)
    for i in range(size):
        for j in range(size):
            state[i] += cov[i, j] * slope[j]
    for t in range(len(u)):
        pull = out[0, t]
        first = state[0] if abs(state[0]) > _TINY else 0.0
        for i in range(size):
            pull -= mixed[t, i] * state[i]
        if missing[t]:
            u[t] = pull / own[t]
        out[0, t] = own[t] * u[t] - pull
        out[1, t] = u[t] - first
        for i in range(size):
            state[i] = state[i + 1] - ma[i] * first + k[i] * u[t]
