"""Slow, obvious versions of the non-Gaussian formulas, in Lii and Rosenblatt's own terms."""

import numpy as np

SIZE = 2048


def laurent(numerator, denominator):
    """Expand a ratio on the unit circle; index k (negative too) holds the weight of z**k."""
    return np.fft.ifft(np.fft.fft(numerator, SIZE) / np.fft.fft(denominator, SIZE)).real


def innovations(x, ar, ma, reach):
    """Their (2.9), for the rows from `reach` to ``n - reach``."""
    weights = laurent([1, *(-np.asarray(ar))], [1, *ma])
    return np.convolve(x, weights[np.arange(-reach, reach + 1)], "valid")


def log_jacobian(ar, ma):
    """The two last terms of (2.7), from the roots inside the circle."""
    sizes = [np.abs(np.roots([1, *c][::-1])) for c in (-np.asarray(ar), ma)]
    return np.log(sizes[1][sizes[1] < 1]).sum() - np.log(sizes[0][sizes[0] < 1]).sum()


def loglik(x, ar, ma, scale, logpdf, reach):
    """Their (5.2)."""
    z = innovations(x, ar, ma, reach)
    return np.sum(logpdf(z / scale) - np.log(scale) + log_jacobian(ar, ma))


def table_1(phi, phi_inside, theta, theta_inside, sigma, c1, c2):
    """Table 1 for four first-order factors ``1 - c z``, and then the scale."""
    j = np.arange(500.0)
    a, a_ma = phi**j, theta**j
    b, b_ma = -(phi_inside ** -(j + 1)), -(theta_inside ** -(j + 1))  # from beta[1] on
    upper = np.zeros((5, 5))
    upper[0, :4] = c1 * a @ a, a[:-1] @ b[1:], -c1 * a @ a_ma, -a[:-1] @ b_ma[1:]
    upper[1, 1] = b[0] ** 2 * (c2 - 1) + c1 * b[1:] @ b[1:]
    upper[1, 2] = -a_ma[:-1] @ b[1:]
    upper[1, 3] = -b[0] * b_ma[0] * (c2 - 1) - c1 * b[1:] @ b_ma[1:]
    upper[2, 2:4] = c1 * a_ma @ a_ma, a_ma[:-1] @ b_ma[1:]
    upper[3, 3] = b_ma[0] ** 2 * (c2 - 1) + c1 * b_ma[1:] @ b_ma[1:]
    upper[[1, 3, 4], 4] = np.array([b[0], -b_ma[0], 1 / sigma]) * (c2 - 1) / sigma
    return upper + np.triu(upper, 1).T
