"""Tables as people hold them: a date column, leftover row numbers, categories, any library."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_index_equal
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import skarma
from skarma.exceptions import DataWarning

from catalog import ESTIMATORS
from support import arma_series, recorded_warnings

N = 84
DATES = pd.date_range("2024-01-01", periods=N + 7, name="date")
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "date": DATES,
        "price": RNG.normal(size=N + 7),
        "sky": RNG.choice(["dry", "fog", "wet"], N + 7),
    }
)
TABLE["sales"] = 50 + 3 * TABLE["price"] - 9 * (TABLE["sky"] == "wet") + arma_series(N + 7)
CLEAN = pd.get_dummies(TABLE.set_index("date"), drop_first=True, dtype=float)
Y = CLEAN.pop("sales")
COLUMNS = ["date", "price", "sky"]
CV = skarma.RollingOrigin(3, 3)
AR1 = skarma.ARMA(1, 0)


def to_polars(frame):
    return pl.from_pandas(frame).with_columns(pl.selectors.datetime().cast(pl.Date))


LIBRARIES = {
    "pandas": lambda frame: frame,
    "polars": to_polars,
    "pyarrow": lambda frame: pa.Table.from_pandas(frame, preserve_index=False),
}
every_library = pytest.mark.parametrize("library", LIBRARIES)


def assert_same(result, expected, library):
    """Compare a result in a library's own frame with one that is indexed by date."""
    assert type(result).__module__.startswith(library)
    if library != "pandas":
        result = result.to_pandas()
        expected = expected.reset_index(drop=expected.index.name is None).rename(columns=str)
    assert_frame_equal(result, expected, check_dtype=False, check_freq=False, check_names=False)


def messages(caught):
    return [str(w.message) for w in caught if w.category is DataWarning]


@pytest.mark.filterwarnings("ignore:1 time steps are absent")
@every_library
def test_a_date_column_is_the_time(library):
    convert = LIBRARIES[library]
    table = TABLE[["date", "sales"]].drop(index=20)
    model = clone(AR1).fit(convert(table[: N - 1][::-1])).update(convert(table[N - 1 :]))
    y = Y.drop(DATES[20])
    expected = clone(AR1).fit(y[: N - 1]).update(y[N - 1 :])
    model = pickle.loads(pickle.dumps(model))
    assert_same(model.forecast(3), expected.forecast(3), library)
    assert_same(model.interpolate(), expected.interpolate(), library)
    options = {"n_paths": 2, "random_state": 0}
    assert_same(model.simulate(3, **options), expected.simulate(3, **options), library)
    assert_allclose(model.predict(convert(table[["date"]])), expected.fittedvalues_[y.index])


def test_a_polars_date_stays_a_date_and_a_zone_a_zone():
    assert clone(AR1).fit(to_polars(TABLE[["date", "sales"]])).forecast(2).schema["date"] == pl.Date
    hours = pd.date_range("2024-03-28", periods=N + 7, freq="h", tz="Europe/Berlin")
    frame = pd.DataFrame({"time": hours, "y": Y.to_numpy()})[:N]
    for table in (pl.from_pandas(frame), pa.table(frame)):
        times = clone(AR1).fit(table).forecast(7).to_pandas()["time"]
        assert str(times.dt.tz) == "Europe/Berlin"
        assert times.tolist() == hours[N:].tolist()


@every_library
def test_x_has_the_dates_and_a_category(library):
    convert = LIBRARIES[library]
    past, future = convert(TABLE[:N]), convert(TABLE[N:][::-1][COLUMNS])
    model = clone(AR1).fit(convert(TABLE[:N][COLUMNS]), past["sales"])
    expected = clone(AR1).fit(CLEAN[:N], Y[:N])
    assert model.params_.index.tolist() == expected.params_.index.tolist()
    assert "sky_wet" in model.params_
    assert_same(model.forecast(7, future), expected.forecast(7, CLEAN[N:]), library)
    assert_allclose(model.predict(future), expected.predict(CLEAN[N:])[::-1])
    later = convert(TABLE[N:][::-1])["sales"]
    assert model.score(future, later) == pytest.approx(expected.score(CLEAN[N:], Y[N:]))
    assert_allclose(
        model.update(future, later).residuals_[N:], expected.update(CLEAN[N:], Y[N:]).residuals_[N:]
    )


def test_the_columns_of_an_arrow_table_are_checked():
    model = clone(AR1).fit(pa.table(CLEAN.to_dict("list")), Y.to_numpy())
    with pytest.raises(ValueError, match="same order"):
        model.predict(pa.table(CLEAN.iloc[:, ::-1].to_dict("list")))


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore::skarma.exceptions.SkarmaWarning")
@pytest.mark.parametrize("name", ESTIMATORS)
def test_every_estimator_takes_a_table(name):
    table = to_polars(TABLE)
    model = clone(ESTIMATORS[name]).fit(table[:N][COLUMNS], table[:N]["sales"])
    expected = clone(ESTIMATORS[name]).fit(CLEAN[:N], Y[:N]).forecast(7, CLEAN[N:])
    assert_same(model.forecast(7, table[N:][COLUMNS].reverse()), expected, "polars")


def scaled(estimator):
    scaler = make_column_transformer((StandardScaler(), ["price"]))
    return TransformedTargetRegressor(
        make_pipeline(scaler, estimator), transformer=StandardScaler()
    )


@every_library
@pytest.mark.parametrize("wrap", [clone, scaled, lambda m: make_pipeline(skarma.Fourier(7, 1), m)])
def test_backtests_and_searches_take_a_table(library, wrap):
    convert = LIBRARIES[library]
    table = TABLE[:N].sample(frac=1, random_state=0)
    X, y = convert(table[COLUMNS]), convert(table)["sales"]
    expected = skarma.backtest(wrap(AR1), Y[:N], CLEAN[:N], CV, refit=2)
    assert_same(skarma.backtest(wrap(AR1), y, X, CV, refit=2), expected, library)
    search = skarma.RollingOriginSearch(wrap(AR1), {}, cv=CV)
    found = (
        clone(search).fit(X, y).update(convert(TABLE[N : N + 2][COLUMNS]), Y[N : N + 2].to_numpy())
    )
    expected = search.fit(CLEAN[:N], Y[:N]).update(CLEAN[N : N + 2], Y[N : N + 2])
    future = convert(TABLE[N + 2 :][::-1][COLUMNS])
    assert_same(found.forecast(5, future), expected.forecast(5, CLEAN[N + 2 :]), library)


def test_scikit_learn_splits_a_table_by_its_dates():
    table = TABLE[::-1].reset_index(drop=True)
    scores = cross_val_score(AR1, table[COLUMNS], table["sales"], cv=CV)
    assert_allclose(scores, cross_val_score(AR1, CLEAN, Y, cv=CV))


def test_x_and_y_from_one_table_must_be_in_one_order():
    with pytest.raises(ValueError, match="must match"):
        clone(AR1).fit(TABLE[COLUMNS][::-1], TABLE["sales"])


def test_two_date_columns_are_named_with_a_remedy():
    frame = TABLE[["date", "sales"]].assign(billed=DATES + pd.Timedelta(days=3))
    with pytest.raises(ValueError, match=r"frame.drop\(columns=\['billed'\]\)"):
        clone(AR1).fit(frame)
    assert_index_equal(clone(AR1).fit(frame.drop(columns=["billed"])).observed_.index, DATES)


def test_a_future_x_with_other_dates_is_taken_by_position_with_a_warning():
    for estimator in (AR1, make_pipeline(skarma.Fourier(7, 1), AR1)):
        model = skarma.RollingOriginSearch(estimator, {}, cv=CV).fit(CLEAN[:N], Y[:N])
        with recorded_warnings() as caught:
            expected = model.forecast(7, CLEAN[N:].reset_index(drop=True))
            assert not caught
            assert_frame_equal(model.forecast(7, CLEAN[N:].set_axis(DATES[:7])), expected)
        assert ["by position" in message for message in messages(caught)] == [True]


@pytest.mark.parametrize(
    "column",
    [
        pd.Categorical(DATES.dayofweek),
        pd.Categorical(DATES.day_name(), [*DATES.day_name()[:7], "never"]),
        pd.cut(DATES.dayofweek, 7),
        pd.array(DATES.day_name(), "string"),
    ],
    ids=["codes", "own order", "intervals", "text"],
)
def test_a_category_has_a_dummy_for_each_level_but_the_first(column):
    X = pd.DataFrame({"day": column}, DATES)
    dummies = pd.get_dummies(X.astype("category")["day"].cat.remove_unused_categories(), "day")
    model = pickle.loads(pickle.dumps(clone(AR1).fit(X[:N], Y[:N])))
    expected = clone(AR1).fit(dummies.iloc[:N, 1:], Y[:N])
    assert model.params_.to_dict() == pytest.approx(expected.params_.to_dict())
    assert model.n_features_in_ == 1
    # Two rows alone do not show the levels, whatever their type.
    future = X[N : N + 2]
    for rows in (future, future.astype(object), future["day"], future.to_numpy()):
        assert_frame_equal(
            model.forecast(2, rows), expected.forecast(2, dummies.iloc[N : N + 2, 1:])
        )


def test_an_arrow_dictionary_and_a_polars_enum_are_categories():
    codes = pa.table({"day": pa.array(DATES.dayofweek % 3).dictionary_encode()})
    assert clone(AR1).fit(codes, Y).params_.index[2:].tolist() == ["day_1", "day_2"]
    skies = pl.DataFrame({"sky": TABLE["sky"].tolist()}, {"sky": pl.Enum(["wet", "fog", "dry"])})
    assert clone(AR1).fit(skies, Y).params_.index[2:].tolist() == ["sky_fog", "sky_dry"]


def test_levels_that_are_missing_unseen_alone_or_too_many():
    X = TABLE.set_index("date")[["sky"]]
    model = clone(AR1).fit(X.mask(X.index.to_series() == DATES[5])[:N], Y[:N])
    assert model.observed_.isna().tolist() == (DATES[:N] == DATES[5]).tolist()
    with pytest.raises(ValueError, match="'snow' in column 'sky'"):
        model.forecast(7, X[N:].assign(sky="snow"))
    with pytest.warns(DataWarning, match="'sky'.*one level"):
        assert not len(clone(AR1).fit(X.assign(sky="dry"), Y).coef_)
    with pytest.raises(ValueError, match="X.drop"):
        clone(AR1).fit(X.assign(note=[f"note {k}" for k in range(N + 7)]), Y)
    with pytest.raises(ValueError, match="'1,5' in column 'sky'.*decimal="):
        clone(AR1).fit(
            X.replace({"dry": "1,5", "fog": "2,5", "wet": "n/a"}).sort_values("sky"),
            Y[X.sort_values("sky").index],
        )


LEFTOVERS = {
    "newest first": pd.RangeIndex(N + 7)[::-1],
    "shuffled": pd.Index(RNG.permutation(N + 7)),
    "filtered": pd.Index(np.sort(RNG.choice(5 * N, N + 7, replace=False))),
    "one shop, newest first": pd.Index(3 * np.arange(N + 7)[::-1] + 1),
    "concatenated": pd.Index(np.arange(N + 7) % 31),
}


@pytest.mark.parametrize("name", LEFTOVERS)
def test_leftover_row_numbers_leave_the_rows_in_their_order(name):
    values, rows = Y.to_numpy(), CLEAN.reset_index(drop=True)
    y, X = Y.set_axis(LEFTOVERS[name]), CLEAN.set_axis(LEFTOVERS[name])
    expected = clone(AR1).fit(rows[:N], values[:N])
    with recorded_warnings() as caught:
        model = clone(AR1).fit(X[:N], y[:N])
        assert_allclose(model.forecast(7, X[N:]), expected.forecast(7, rows[N:]))
        assert_allclose(model.predict(X[:N]), expected.fittedvalues_)
        model.update(X[N:], y[N:])
    assert ["reset_index(drop=True)" in message for message in messages(caught)] == [True]
    assert_index_equal(model.residuals_.index, y.index, exact=False)
    assert_allclose(model.residuals_, expected.update(rows[N:], values[N:]).residuals_)
    pipeline = make_pipeline(skarma.Fourier(7, 1), AR1)
    with pytest.warns(DataWarning, match="row numbers"):
        tested = skarma.backtest(pipeline, y, cv=CV, refit=False)
    assert_allclose(
        tested["forecast"], skarma.backtest(pipeline, values, cv=CV, refit=False)["forecast"]
    )
    assert tested["time"].tolist() == y.index[-9:].tolist()


@pytest.mark.filterwarnings("ignore::skarma.exceptions.DataWarning")
@pytest.mark.parametrize("name", LEFTOVERS)
def test_waves_on_leftover_row_numbers_keep_their_phase_after_update(name):
    wave = np.sin(2 * np.pi * np.arange(N + 14) / 7)
    y = pd.Series(wave[: N + 7] + 0.01 * arma_series(N + 7), LEFTOVERS[name])
    pipeline = make_pipeline(skarma.Fourier(7, 1), skarma.ARMA(0, 0))
    search = skarma.RollingOriginSearch(pipeline, {}, cv=CV).fit(y.iloc[: N - 2])
    search.update(y.iloc[N - 2 : N + 1]).update(y.iloc[N + 1 :])
    assert_allclose(search.forecast(7)["mean"], wave[N + 7 :], atol=0.02)
    assert np.abs(search.best_estimator_[-1].residuals_).max() < 0.1


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(np.arange(1930, 1930 + N + 7)[::-1]),
        pd.Index(RNG.permutation(N + 7), name="week"),
        pd.Index(7 * RNG.permutation(N + 7)),
    ],
    ids=["years", "named", "clear step"],
)
def test_other_integers_stay_labels(index):
    y = Y.set_axis(index)
    with recorded_warnings() as caught:
        assert_frame_equal(
            clone(AR1).fit(y).forecast(2), clone(AR1).fit(y.sort_index()).forecast(2)
        )
    assert not messages(caught)


@pytest.mark.parametrize("labels", [10 * np.arange(N + 7), 1600 + np.arange(N + 7)])
def test_falling_labels_that_could_be_row_numbers_are_sorted_but_not_silently(labels):
    y = Y.set_axis(labels)
    with pytest.warns(DataWarning, match="last row is taken as the earliest"):
        assert_frame_equal(clone(AR1).fit(y[::-1]).forecast(2), clone(AR1).fit(y).forecast(2))


def test_a_few_holes_in_row_numbers_are_missing_values():
    y = Y.reset_index(drop=True).mask(lambda values: values.index % 9 == 4)
    with pytest.warns(DataWarning, match="absent"):
        assert_frame_equal(clone(AR1).fit(y.dropna()).forecast(2), clone(AR1).fit(y).forecast(2))


def test_swapped_arguments_are_told():
    for X in (CLEAN, CLEAN.to_numpy(), skarma.time_frame(Y)):
        with pytest.raises(ValueError, match=r"fit\(X, y\)"):
            clone(AR1).fit(Y, X)
    with pytest.raises(ValueError, match=r"fit\(X, y\)"):
        clone(AR1).fit(Y.to_numpy(), CLEAN["price"].to_numpy())
    for X in (CLEAN[["price"]], CLEAN["sky_wet"]):
        with pytest.warns(DataWarning, match=r"fit\(X, y\)"):
            clone(AR1).fit(Y, X)
    panel = pd.concat({"a": CLEAN[["price"]].assign(y=Y)})
    with pytest.warns(DataWarning, match=r"fit\(X, y\)"):
        skarma.PanelForecaster(AR1).fit(panel["y"], panel[["price"]])
    with pytest.warns(DataWarning, match=r"backtest\(estimator, y, X\)"):
        skarma.backtest(AR1, CLEAN[["price"]], Y)


@pytest.mark.parametrize("library", LIBRARIES)
@pytest.mark.parametrize("events", [["fair", "match", None, None, None], ["yes", "yes", None]])
def test_the_blanks_in_a_column_of_events_are_days_without_one(events, library):
    table = TABLE[["date"]].assign(event=np.resize(np.array(events, object), N + 7))
    filled = table.fillna({"event": "a plain day"})
    expected = clone(AR1).fit(filled[:N], Y.to_numpy()[:N])
    convert = LIBRARIES[library]
    model = clone(AR1).fit(convert(table[:N]), Y.to_numpy()[:N])
    assert model.params_.to_dict() == pytest.approx(expected.params_.to_dict())
    quiet = table[N:].assign(event=np.nan)  # as an empty column is read from a file
    assert_allclose(
        model.forecast(7, convert(quiet))["mean"],
        expected.forecast(7, quiet.assign(event="a plain day"))["mean"],
    )


def test_arrow_keeps_the_row_numbers_of_a_sorted_frame_which_are_no_series():
    table = pa.Table.from_pandas(TABLE[["date", "sales"]].sort_values("sales"))
    assert_allclose(clone(AR1).fit(table).params_, clone(AR1).fit(Y).params_)


def test_a_gap_in_a_split_takes_the_date_column_of_any_library():
    cv = skarma.RollingOrigin(3, 2, gap=2)
    scores = cross_val_score(AR1, to_polars(TABLE[COLUMNS]), Y.to_numpy(), cv=cv)
    assert_allclose(scores, cross_val_score(AR1, CLEAN, Y, cv=cv))


def test_a_pipeline_takes_a_column_of_digits_beside_row_numbers():
    table = TABLE.assign(order_date=DATES.strftime("%Y%m%d").astype(int))[::-1]
    pipeline = make_pipeline(skarma.Fourier(7, 1), AR1)
    found = clone(pipeline).fit(table[["order_date", "price"]], table["sales"])
    assert_allclose(found[-1].params_, clone(pipeline).fit(CLEAN[["price"]], Y)[-1].params_)


def test_a_first_row_that_became_the_header_is_pointed_out():
    table = TABLE[["date", "sales"]].set_axis(["2023-12-31", "51.5"], axis=1)
    with pytest.warns(DataWarning, match="header=None"):
        clone(AR1).fit(table)
