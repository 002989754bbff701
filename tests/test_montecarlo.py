"""skarma.montecarlo against loops written by hand, and against asymptotic theory."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

from skarma import ARMA, Process, TruncatedAR, montecarlo
from skarma._utils import parallel as _parallel
from skarma.exceptions import FitWarning

AR1 = Process([0.5])


class Recorded(Process):
    """Keeps what it was asked for, and what it drew."""

    def sample(self, n, *, random_state, **options):
        y = super().sample(n, random_state=random_state)
        self.calls = [*getattr(self, "calls", []), (y, options)]
        return y


def test_the_table_is_a_loop_written_by_hand():
    process = Recorded([0.5])
    table = montecarlo.run(process, ARMA(1, 0), 40, n_runs=8, horizon=2, level=0.5, extra=1)
    assert [options for _, options in process.calls] == [{"extra": 1}] * 8
    fits = [(ARMA(1, 0).fit(y[:40]), y[41]) for y, _ in process.calls]
    errors = np.array([fit.ar_[0] - 0.5 for fit, _ in fits])
    covered = np.abs(errors) < [0.67449 * fit.stderr_["ar1"] for fit, _ in fits]
    expected = {
        "truth": 0.5,
        "bias": errors.mean(),
        "spread": errors.std(ddof=1),
        "rmse": np.sqrt(np.mean(errors**2)),
        "strong_error": np.abs(errors).mean(),
        "median_error": np.median(np.abs(errors)),
        "coverage": covered.mean(),
        "runs": 8,
        "failures": 0,
    }
    table = table.set_index("parameter")
    assert list(table.index) == ["ar1", "mean", "sigma2", "forecast1", "forecast2"]
    assert table.loc["ar1", list(expected)].to_dict() == pytest.approx(expected)
    ahead = pd.DataFrame([{**fit.forecast(2, level=0.5).iloc[1], "y": y} for fit, y in fits])
    assert table.loc["forecast2", "bias"] == pytest.approx(ahead.eval("mean - y").mean())
    assert table.loc["forecast2", "coverage"] == ahead.eval("lower < y < upper").mean()


@pytest.mark.heavy
def test_spread_and_coverage_follow_the_theory():
    table = montecarlo.run(AR1, ARMA(1, 0), [200, 800], n_runs=200, random_state=0)
    ar = table.query("parameter == 'ar1'")
    assert_allclose(ar["spread"], np.sqrt(0.75 / ar["n"]), rtol=0.15)
    assert ar["coverage"].between(0.91, 0.99).all()


def test_a_grid_gives_the_same_result_for_any_n_jobs():
    def study(**options):
        processes, grid = {"weak": Process([0.2]), "strong": AR1}, {"p": [1, 2]}
        model = TruncatedAR(q=0)
        return montecarlo.run(processes, model, [30, 50], param_grid=grid, n_runs=3, **options)

    table = study(random_state=1)
    assert_frame_equal(table, study(random_state=1, n_jobs=2), check_exact=True)
    assert not table.equals(study(random_state=2))
    assert len(table.groupby(["process", "param_p", "n"])) == 8
    assert (table.query("parameter == 'ar2'")["truth"] == 0).all()


def test_the_truth_is_the_invertible_twin_with_the_same_ar_part():
    table = montecarlo.run(Process([1.1], [2.0]), TruncatedAR(), 100, n_runs=1, random_state=0)
    assert_allclose(table["truth"], [1.1, 0.5, 0.0, 4.0])


def test_failures_and_warnings_are_counted():
    model, process = TruncatedAR(1, 1, 5), Process([0.5], [0.9])
    draws = montecarlo.replicate(process, model, [5, 200], n_runs=3, random_state=0)
    assert draws.query("n == 5")["failure"].str.contains("needs at least 9").all()
    table = montecarlo.summarize(draws).query("parameter == 'ar1'")
    assert table[["runs", "warned", "failures"]].to_numpy().tolist() == [[0, 0, 3], [3, 3, 0]]
    with pytest.warns(FitWarning, match="Every fit of .* failed.*p must be"):
        montecarlo.run(process, ARMA(p=-1), 50, n_runs=2)


def test_progress_is_reported(monkeypatch):
    totals = []
    monkeypatch.setattr(_parallel, "progress", lambda items, n, _: totals.append(n) or items)
    montecarlo.run(AR1, TruncatedAR(q=0), [20, 30], n_runs=2, random_state=0)
    assert totals == [4]


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"process": [0.5]}, TypeError, "skarma.Process"),
        ({"estimators": ARMA}, TypeError, "forecasters"),
        ({"estimators": [ARMA(), ARMA()]}, ValueError, "print alike"),
        ({"n": []}, ValueError, "n is empty"),
        ({"n": 2.5}, ValueError, "n must be"),
        ({"n_runs": 10**9}, ValueError, "limit"),
        ({"level": 95}, ValueError, "level=0.95"),
        ({"param_grid": {"order": [1]}}, ValueError, "order"),
        ({"n_sims": 5}, TypeError, "n_sims"),
    ],
)
def test_bad_arguments(change, error, message):
    with pytest.raises(error, match=message):
        montecarlo.run(**{"process": AR1, "estimators": ARMA(), "n": 30, **change})


def test_summarize_refuses_other_tables():
    with pytest.raises(ValueError, match="replicate"):
        montecarlo.summarize(pd.DataFrame({"n": [1]}))
