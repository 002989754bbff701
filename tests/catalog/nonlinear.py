import numpy as np

import skarma


def pulled_back(params, lags, X):
    level, pull, kick = params[:3]
    return level + pull * (lags[0] - level) + kick * np.abs(lags[0] - lags[1]) + params[3:] @ X


def start_at_the_mean(y, X):
    return [y.mean(), 0.0, 0.0, *np.zeros(X.shape[1])]


ESTIMATORS = {
    "BilinearAR": skarma.BilinearAR(n_paths=2000),
    "NonlinearAR": skarma.NonlinearAR(pulled_back, 2, start_at_the_mean, n_paths=2000),
    "PolynomialAR": skarma.PolynomialAR(1, n_paths=2000),
    "RandomCoefficientAR": skarma.RandomCoefficientAR(1, n_paths=2000),
    "SmoothThresholdAR": skarma.SmoothThresholdAR(1, n_paths=2000),
    "ThresholdAR": skarma.ThresholdAR(1, n_paths=2000),
}
