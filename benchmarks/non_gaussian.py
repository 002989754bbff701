"""An ARMA(1,1) fit over all placements, beside one Gaussian fit in statsmodels."""

import warnings
from functools import partial

from timing import best_time

# isort: split
from statsmodels.tsa.arima.model import ARIMA

import skarma

warnings.simplefilter("ignore")
y = skarma.Process([0.8], [1.2]).sample(100_000, density="laplace", random_state=0)
peer = best_time(lambda: ARIMA(y[:1000], order=(1, 0, 1)).fit())
print(f"statsmodels, Gaussian, n=1,000: {1e3 * peer:.1f} ms")
for density in ("t", "laplace"):
    for n in (1000, 10_000, 100_000):
        seconds = best_time(partial(skarma.NonGaussianARMA(density=density).fit, y[:n]), 1.0)
        print(f"{density}, n={n:,}: {1e3 * seconds:.1f} ms, {1e6 * seconds / n:.1f} µs a row")
