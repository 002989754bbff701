"""Slow, obvious versions of what the kernels compute."""

import numpy as np
from scipy import linalg


def multiply_out(plain, seasonal, period):
    spread = np.zeros(len(seasonal) * period + 1)
    spread[::period] = [1, *seasonal]
    return np.convolve([1, *plain], spread)


def polynomials(model):
    period = model.period_
    return (
        multiply_out(-model.ar_, -model.seasonal_ar_, period),
        multiply_out(model.ma_, model.seasonal_ma_, period),
    )


def differencing(d, seasonal_d, period):
    polynomial = np.ones(1)
    for stride in [1] * d + [period] * seasonal_d:
        polynomial = np.convolve(polynomial, multiply_out([], [-1], stride))
    return polynomial


def autocovariance(ar, ma, n):
    """Solve the linear equations of Brockwell and Davis (1991), section 3.3."""
    p, q = len(ar) - 1, len(ma) - 1
    size = max(p, q) + 1
    psi = linalg.solve_triangular(lower_toeplitz(ar, q + 1), ma, lower=True)
    right = np.zeros(max(size, n))
    right[: q + 1] = [ma[k:] @ psi[: q + 1 - k] for k in range(q + 1)]
    system = np.zeros((size, size))
    for k in range(size):
        for j in range(p + 1):
            system[k, abs(k - j)] += ar[j]
    gamma = list(np.linalg.solve(system, right[:size]))
    while len(gamma) < n:
        gamma.append(-sum(ar[j] * gamma[-j] for j in range(1, p + 1)))
    return np.array(gamma[:n])


def lower_toeplitz(polynomial, n):
    return linalg.toeplitz(np.r_[polynomial, np.zeros(n)][:n], np.zeros(n))


def concentrated_loglik(values, covariance):
    factor = np.linalg.cholesky(covariance)
    white = linalg.solve_triangular(factor, values, lower=True)
    n = len(values)
    return -n / 2 * (np.log(2 * np.pi * white @ white / n) + 1) - np.log(factor.diagonal()).sum()


def integration(u, delta):
    """Return the effects of start values and differences, and the rows that fix the start."""
    n, head = len(u), len(delta) - 1
    operator = lower_toeplitz(delta, n)
    operator[:head] = np.eye(n)[:head]
    integrate = np.linalg.inv(operator)
    start, noise = integrate[:, :head], integrate[:, head:]
    anchors = []
    for t in np.flatnonzero(~np.isnan(u)):
        if len(anchors) < head and np.linalg.matrix_rank(start[[*anchors, t]]) > len(anchors):
            anchors.append(t)
    return start, noise, anchors


def contrasts(u, ar, ma, delta):
    """Take out the first observations that fix the start values of an integrated series.

    Return which rows remain, their part that the start explains, and their covariance.
    """
    start, noise, anchors = integration(u, delta)
    n, head = start.shape
    rest = np.setdiff1d(np.arange(n), anchors)
    weights = start[rest] @ np.linalg.inv(start[anchors])
    loadings = noise[rest] - weights @ noise[anchors]
    covariance = loadings @ linalg.toeplitz(autocovariance(ar, ma, n - head)) @ loadings.T
    return rest, weights @ u[anchors], covariance


def loglik(u, ar, ma, delta=(1.0,)):
    rest, explained, covariance = contrasts(u, ar, ma, delta)
    seen = ~np.isnan(u[rest])
    return concentrated_loglik((u[rest] - explained)[seen], covariance[np.ix_(seen, seen)])


def loglik_of_differences(u, ar, ma, delta):
    """Do as `loglik` with a dummy for each gap (Gómez, Maravall and Peña 1999).

    This keeps the five digits that a covariance loses when it is integrated three times.
    """
    differences = lower_toeplitz(delta, len(u))[len(delta) - 1 :]
    factor = np.linalg.cholesky(linalg.toeplitz(autocovariance(ar, ma, len(differences))))
    white = linalg.solve_triangular(factor, differences, lower=True)
    columns = np.column_stack([white[:, np.isnan(u)], white @ np.nan_to_num(u)])
    *of_dummies, of_errors = np.abs(np.linalg.qr(columns, mode="r").diagonal())
    n = len(differences) - len(of_dummies)
    start, _, anchors = integration(u, delta)
    logs = np.log([*factor.diagonal(), *of_dummies]).sum() - np.linalg.slogdet(start[anchors])[1]
    return -n / 2 * (np.log(2 * np.pi * of_errors**2 / n) + 1) - logs


def forecast(u, ar, ma, delta, h):
    """Return the mean and the covariance, for unit noise, of the next h values."""
    u = np.r_[u, np.full(h, np.nan)]
    rest, explained, covariance = contrasts(u, ar, ma, delta)
    seen = ~np.isnan(u[rest])
    gain = np.linalg.solve(covariance[np.ix_(seen, seen)], covariance[seen, -h:]).T
    mean = explained[-h:] + gain @ (u[rest] - explained)[seen]
    return mean, covariance[-h:, -h:] - gain @ covariance[seen, -h:]


def conditional_errors(w, ar, ma):
    p, errors = len(ar) - 1, np.zeros(len(w))
    for t in range(p, len(w)):
        errors[t] = sum(ar[i] * w[t - i] for i in range(p + 1))
        errors[t] -= sum(ma[j] * errors[t - j] for j in range(1, min(t, len(ma) - 1) + 1))
    return errors[p:]
