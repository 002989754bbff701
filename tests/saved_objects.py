"""Everything but a plain fitted model that a user can hold and pickle.

Run this file to add any that are missing, on the lowest supported versions.
"""

import pickle
import warnings

import pandas as pd
from sklearn.pipeline import make_pipeline

import skarma
from skarma import diagnostics, metrics
from skarma.exceptions import BoundaryWarning
from skarma.sktime import SkarmaForecaster

from saved_models import PAIR, Y
from support import DATA

FOLDER = DATA / "saved_objects"
SPLITTER = skarma.RollingOrigin(2, 3)
TIME = skarma.time_frame(Y)
LONG = PAIR.rename_axis("ds").reset_index().melt("ds", var_name="unique_id", value_name="y")
HOURS = pd.date_range("2024-03-30", periods=len(Y), freq="h", tz="Europe/Berlin")


def pipeline():
    return make_pipeline(skarma.Fourier(12, 1), skarma.ARMA(1, 0))


def search(estimator, grid):
    scoring = metrics.get_scorer("neg_mase")
    return skarma.RollingOriginSearch(estimator, grid, cv=SPLITTER, scoring=scoring)


def panel(estimator):
    return skarma.PanelForecaster(estimator).fit(LONG)


def forecast(model):
    return model.forecast(3).select_dtypes("number").to_numpy()


def next_rows():
    return skarma.time_frame(pd.date_range(Y.index[-1], periods=4, freq="MS")[1:])


def statistic(test):
    return [test.statistic, test.pvalue]


def class_names(classes):
    return [item.__name__ for item in classes]


def public_classes():
    return [getattr(skarma, name) for name in RELEASED_NAMES]


RELEASED_NAMES = """AR ARFIMA ARIMA ARMA AutoARIMA BilinearAR EnsembleARIMA FilteredARMA Fourier
NonGaussianARMA NonlinearAR OutlierAdjusted PanelForecaster PolynomialAR Process
RandomCoefficientAR RollingOrigin RollingOriginSearch SmoothThresholdAR ThresholdAR TruncatedAR
UnitRootMA VAR backtest time_frame warm_up""".split()  # noqa: SIM905

# For each name: how to make the object, and what to read from it.
CASES = {
    "unfitted": (lambda: skarma.ARIMA(2, 1, 0), lambda model: forecast(model.fit(Y))),
    "splitter": (lambda: SPLITTER, lambda cv: [test for _, test in cv.split(TIME, Y)]),
    "scorer": (
        lambda: metrics.get_scorer("neg_mase"),
        lambda scorer: scorer(skarma.ARMA(1, 0).fit(Y[:50]), TIME[50:], Y[50:]),
    ),
    "summary": (lambda: skarma.ARMA(1, 0).fit(Y).summary(), lambda summary: str(summary)),
    "hypothesis-test": (lambda: diagnostics.ljung_box(Y), statistic),
    "unit-root-test": (lambda: diagnostics.kpss(Y), statistic),
    "process": (lambda: skarma.Process([0.5], [0.2]), lambda process: process.acovf(3)),
    "fourier": (
        lambda: skarma.Fourier(12, 2).fit(TIME),
        lambda fourier: pd.DataFrame(fourier.transform(next_rows())).to_numpy(),
    ),
    "pipeline": (lambda: pipeline().fit(TIME, Y), lambda model: model.predict(next_rows())),
    "search": (lambda: search(skarma.ARMA(q=0), {"p": [1, 2]}).fit(Y), forecast),
    "search-of-pipelines": (
        lambda: search(pipeline(), {"arma__p": [1, 2]}).fit(TIME, Y),
        forecast,
    ),
    "panel": (lambda: panel(skarma.ARMA(1, 0)), forecast),
    "panel-of-pipelines": (lambda: panel(pipeline()), forecast),
    "panel-of-searches": (lambda: panel(search(skarma.ARMA(q=0), {"p": [1, 2]})), forecast),
    "sktime": (
        lambda: SkarmaForecaster(skarma.ARMA(1, 0)).fit(Y.to_period()),
        lambda model: model.predict([1, 2]).to_numpy(),
    ),
    "zoned": (lambda: skarma.ARMA(1, 0).fit(Y.set_axis(HOURS)), forecast),
    "warning": (lambda: BoundaryWarning("on the circle"), str),
    "classes": (public_classes, class_names),
    "functions": (
        lambda: [diagnostics.acf, diagnostics.kpss, diagnostics.ljung_box, metrics.mase],
        class_names,
    ),
    "bound-method": (
        lambda: skarma.ARMA(1, 0).fit(Y).forecast,
        lambda method: method(3).to_numpy(),
    ),
}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    FOLDER.mkdir(exist_ok=True)
    for name, (make, _) in CASES.items():
        if not (file := FOLDER / f"{name}.pickle").exists():
            file.write_bytes(pickle.dumps(make(), protocol=4))
            print("added", file.name)
