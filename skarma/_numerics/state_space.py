"""The state-space form of an ARMA model, as in chapter 3 of Clery (2022)."""

import numpy as np

from skarma._utils.typing import Floats


def state_space(ar: Floats, ma: Floats, inverse: bool) -> tuple[Floats, Floats, Floats]:
    """Return (A, b, c): ``x[t+1] = A x[t] + b input[t]`` and ``output[t] = c x[t] + input[t]``.

    The input is the noise and the output the series; with `inverse`, the other way round.
    """
    # With ar(B) v = e and u = ma(B) v, the state is v[t-k], ..., v[t-1] and v[t] - e[t]: (3.3).
    k = max(len(ar), len(ma), 1)
    transition = np.eye(k + 1, k=1)
    transition[k, k + 1 - len(ar) :] = ar[::-1]
    loading = np.zeros(k + 1)
    loading[k - 1] = 1.0
    loading[k] = transition[k, k]
    readout = np.zeros(k + 1)
    readout[k - len(ma) : k] = ma[::-1]
    readout[k] = 1.0
    if inverse:  # put e[t] = u[t] - c x[t] into the state equation
        return transition - np.outer(loading, readout), loading, 0.0 - readout
    return transition, loading, readout
