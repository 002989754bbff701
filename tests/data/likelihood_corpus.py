"""Recompute the log-likelihoods in likelihood_corpus.json, and compare them with the stored ones.

Needs statsmodels, statsforecast, and R with jsonlite. Every library's estimates are scored by
the same dense likelihood, so none is taken at its word.
"""

import argparse
import json
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
from scipy import linalg

import skarma

HERE = Path(__file__).parent
N_STARTS = 151
TOLERANCE = 0.05  # that of the tests


def dense_loglik(case, estimates):
    """Score estimates that have R's names. A failed fit, or one that is not stationary, is None."""
    import naive

    if estimates is None:
        return None
    p, d, q = case["order"]
    seasonal_p, seasonal_d, seasonal_q, period = case["seasonal_order"]
    period = period or 1

    def factor(name, order):
        return np.array([estimates[f"{name}{lag}"] for lag in range(1, order + 1)])

    ar = naive.multiply_out(-factor("ar", p), -factor("sar", seasonal_p), period)
    ma = naive.multiply_out(factor("ma", q), factor("sma", seasonal_q), period)
    centred = np.array(case["y"]) - estimates.get("intercept", 0.0)
    differenced = np.convolve(centred, naive.differencing(d, seasonal_d, period), "valid")
    try:
        covariance = linalg.toeplitz(naive.autocovariance(ar, ma, len(differenced)))
        return naive.concentrated_loglik(differenced, covariance)
    except np.linalg.LinAlgError:
        return None


def by_r(cases):
    command = ["Rscript", HERE / "likelihood_corpus.R"]
    return json.loads(subprocess.check_output(command, input=json.dumps(cases), text=True))


def by_statsmodels(case):
    from statsmodels.tsa.arima.model import ARIMA

    try:
        fit = ARIMA(np.array(case["y"]), None, case["order"], case["seasonal_order"]).fit()
    except np.linalg.LinAlgError:
        return None
    factors = {
        "ar": fit.arparams,
        "ma": fit.maparams,
        "sar": fit.seasonalarparams,
        "sma": fit.seasonalmaparams,
    }
    estimates = {"intercept": fit.params[0]} if "const" in fit.param_names else {}
    for name, values in factors.items():
        estimates |= {f"{name}{lag}": value for lag, value in enumerate(values, 1)}
    return estimates


def by_statsforecast(case):
    from statsforecast.models import ARIMA

    *seasonal, period = case["seasonal_order"]
    model = ARIMA(tuple(case["order"]), period or 1, tuple(seasonal))
    try:
        return model.fit(np.array(case["y"])).model_["coef"]
    except (ValueError, RuntimeError):
        return None


def by_many_starts(case):
    names = ("seasonal_p", "seasonal_d", "seasonal_q", "period")
    seasonal = dict(zip(names, case["seasonal_order"], strict=True))
    seasonal["period"] = seasonal["period"] or 1
    model = skarma.ARIMA(*case["order"], **seasonal, n_starts=N_STARTS).fit(case["y"])
    return model.params_.rename({"mean": "intercept"}).to_dict()


def recompute(case, r_estimates):
    """Return each peer's log-likelihood, and the best of those and of many starts."""
    logliks = {
        "R": dense_loglik(case, r_estimates),
        "statsmodels": dense_loglik(case, by_statsmodels(case)),
        "statsforecast": dense_loglik(case, by_statsforecast(case)),
        "best": dense_loglik(case, by_many_starts(case)),
    }
    logliks["best"] = max(value for value in logliks.values() if value is not None)
    return logliks


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1, help="take every n-th problem")
    cases = json.loads((HERE / "likelihood_corpus.json").read_text())[:: parser.parse_args().every]
    agreed = dict.fromkeys(["R", "statsmodels", "statsforecast", "best"], 0)
    for case, r_estimates in zip(cases, by_r(cases), strict=True):
        stored = {**case["peers"], "best": case["best_loglik"]}
        for name, new in recompute(case, r_estimates).items():
            old = stored[name]
            if new == old or (None not in (new, old) and abs(new - old) < TOLERANCE):
                agreed[name] += 1
            else:
                print(f"{case['name']}, {name}: {new}, but {old} is stored")
    print(f"Of {len(cases)} problems, these agree within {TOLERANCE}: {agreed}")


if __name__ == "__main__":
    sys.path.insert(0, str(HERE.parent))  # for naive.py
    with warnings.catch_warnings(record=True):  # statsmodels overrides a plain filter
        main()
