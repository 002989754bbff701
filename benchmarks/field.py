"""Forecast accuracy on real hourly, daily, weekly and count series, beside classical peers.

    python benchmarks/field.py FOLDER [--estimator AutoARIMA] [--holidays US] [--only daily]
    python benchmarks/field.py FOLDER --record MSTL    # add a peer's scores to the folder
    python benchmarks/field.py --sources

The folder holds a Parquet file for each set, with the columns unique_id, ds and y, and
sets.json, which gives for each set's name:

    kind     a group to select by, such as "daily"
    freq     the step, as pandas spells it
    horizon  the steps to forecast
    origins  how many forecasts to make of each series; the last ends with the series
    step     the rows between two origins
    season   the lag of the naive forecast that scales the errors

If it also holds peers.csv.gz, as --record writes it, each set is compared with the peer that
is best on it in hindsight. skarma gets the dated series alone; the peers are told its seasons.
"""

import timing  # noqa: F401, isort: skip

import argparse
import json
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import mean_pinball_loss
from tqdm import tqdm

import skarma

M4 = "the M4 competition (Makridakis, Spiliotis and Assimakopoulos 2020)"
BIKES = "Capital Bikeshare (Fanaee-T and Gama 2014)"
SOURCES = {
    "m4_hourly": M4,
    "m4_weekly": M4,
    "chicago_stations": "the Chicago Transit Authority, in the R package modeldata",
    "wikipedia": "Wikimedia's page views, in the R package timetk",
    "page_views": "the example data of Prophet",
    "bikes_daily": f"{BIKES}, in the R package timetk",
    "bikes_hourly": f"{BIKES}, in skforecast-datasets",
    "buildings": "Building Data Genome 2, in skforecast-datasets",
    "england_load": "Taylor (2003), in the R package forecast",
    "walmart": "Walmart's weekly sales, in the R package timetk",
    "gasoline": "US gasoline supply, in the R package fpp2",
    "car_parts": "Hyndman, Koehler, Ord and Snyder (2008), in the R package expsmooth",
}
LEVELS = (50, 80, 95)
PROBABILITIES = np.array([0.025, 0.1, 0.25, 0.5, 0.75, 0.9, 0.975])
SEASONS_BY_STEP = {"30min": (48, 336), "h": (24, 168), "D": (7, 365), "MS": (12,)}
PEERS = ("MSTL", "AutoETS", "SeasonalNaive", "Prophet")

# From the past, the future's labels and the set's description to points and quantiles.
Forecaster = Callable[[pd.Series, pd.Index, dict], tuple[np.ndarray, np.ndarray]]


def skarma_forecaster(name: str, holidays: str | None) -> Forecaster:
    def forecast(past, labels, about):
        model = getattr(skarma, name)(holidays=holidays).fit(past)
        rows = skarma.time_frame(labels)
        return model.predict(rows), model.predict_quantiles(rows, PROBABILITIES)

    return forecast


def statsforecast_forecaster(name: str) -> Forecaster:
    from statsforecast import models

    def choose_model(n_rows, about):
        if name == "SeasonalNaive":
            return models.SeasonalNaive(about["season"])
        cycles = SEASONS_BY_STEP.get(about["freq"], (52,))
        seasons = [season for season in cycles if n_rows > 2 * season]
        if name == "MSTL" and seasons:
            return models.MSTL(seasons)
        can_be_smoothed = seasons and seasons[0] <= 24
        return models.AutoETS(seasons[0] if can_be_smoothed else 1)

    def forecast(past, labels, about):
        filled = past.interpolate(limit_direction="both").to_numpy()
        result = choose_model(len(past), about).forecast(filled, len(labels), level=list(LEVELS))
        lower = [result[f"lo-{level}"] for level in reversed(LEVELS)]
        upper = [result[f"hi-{level}"] for level in LEVELS]
        return np.asarray(result["mean"]), np.column_stack([*lower, result["mean"], *upper])

    return forecast


def prophet_forecast(past, labels, about):
    from prophet import Prophet

    model = Prophet(uncertainty_samples=300).fit(pd.DataFrame({"ds": past.index, "y": past.array}))
    paths = model.predictive_samples(pd.DataFrame({"ds": labels}))["yhat"]
    return np.median(paths, axis=1), np.quantile(paths, PROBABILITIES, axis=1).T


def cuts(file: Path, about: dict) -> Iterator[tuple[str, int, pd.Series, pd.Series]]:
    """Yield each series' name and origin, its past, and the future that was observed."""
    for name, rows in pd.read_parquet(file).groupby("unique_id", sort=False):
        y = pd.Series(rows["y"].to_numpy(), rows["ds"]).asfreq(about["freq"])
        for origin in range(about["origins"]):
            known = y.iloc[: len(y) - origin * about["step"]]
            future = known.iloc[-about["horizon"] :]
            if future.count():
                yield name, origin, known.iloc[: -about["horizon"]], future


def score(past: pd.Series, actual: np.ndarray, points, quantiles, season: int) -> dict:
    """Scale the errors by those of the seasonal naive forecast in the past, as MASE does."""
    unit = past.diff(season).abs().mean()
    losses = [
        mean_pinball_loss(actual, column, alpha=probability)
        for column, probability in zip(quantiles.T, PROBABILITIES, strict=True)
    ]
    return {
        "mase": np.abs(actual - points).mean() / unit,
        "pinball": np.mean(losses) / unit,
        "cover": np.mean((quantiles[:, 0] <= actual) & (actual <= quantiles[:, -1])),
    }


def evaluate(forecast: Forecaster, folder: Path, sets: dict) -> pd.DataFrame:
    """Return the scores and the CPU time of each forecast."""
    rows = []
    for name, about in tqdm(sets.items(), "Sets", leave=False, disable=None):
        for series, origin, past, future in cuts(folder / f"{name}.parquet", about):
            if not rows:
                forecast(past, future.index, about)  # compile and import first
            start = time.process_time()
            points, quantiles = forecast(past, future.index, about)
            seconds = time.process_time() - start
            seen = future.notna().to_numpy()
            actual = future.to_numpy()[seen]
            scores = score(past, actual, points[seen], quantiles[seen], about["season"])
            rows.append({"set": name, "id": series, "origin": origin, "seconds": seconds, **scores})
    return pd.DataFrame(rows)


def report(rows: pd.DataFrame, peers_file: Path) -> None:
    measures = ["mase", "pinball", "cover", "seconds"]
    table = rows.groupby("set")[measures].mean()
    if peers_file.exists():
        peers = pd.read_csv(peers_file).pivot_table(measures, "set", "model").loc[table.index]
        table["best peer"] = peers["mase"].idxmin(axis=1)
        table["mase/best"] = table["mase"] / peers["mase"].min(axis=1)
        table["pinball/best"] = table["pinball"] / peers["pinball"].min(axis=1)
        if "MSTL" in peers["seconds"]:
            table["speed/MSTL"] = peers["seconds", "MSTL"] / table["seconds"]
    print(table.round(3).to_string())
    for name, ratios in table.filter(like="/").items():
        print(f"{name}, geometric mean: {np.exp(np.log(ratios).mean()):.3f}")


def record(peer: str, folder: Path, sets: dict) -> None:
    """Replace a peer's rows for these sets in the folder's record."""
    forecast = prophet_forecast if peer == "Prophet" else statsforecast_forecaster(peer)
    rows = evaluate(forecast, folder, sets).assign(model=peer)
    file = folder / "peers.csv.gz"
    if file.exists():
        earlier = pd.read_csv(file)
        rows = pd.concat([earlier[(earlier["model"] != peer) | ~earlier["set"].isin(sets)], rows])
    rows.to_csv(file, index=False)


def main() -> None:
    formatter = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=formatter)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--estimator", choices=["EnsembleARIMA", "AutoARIMA"])
    parser.add_argument("--holidays", help="a code such as US")
    parser.add_argument("--only", nargs="+", help="names or kinds of sets")
    parser.add_argument("--record", choices=PEERS)
    parser.add_argument("--sources", action="store_true", help="list the manual's sets")
    arguments = parser.parse_args()
    if arguments.sources or arguments.folder is None:
        print("\n".join(f"{name}: {source}" for name, source in SOURCES.items()))
        return
    warnings.simplefilter("ignore")
    described = json.loads((arguments.folder / "sets.json").read_text())
    wanted = set(arguments.only or described)
    sets = {name: about for name, about in described.items() if wanted & {name, about["kind"]}}
    if not sets:
        parser.error(f"no set has such a name or kind; there are {', '.join(described)}")
    if arguments.record:
        record(arguments.record, arguments.folder, sets)
        return
    forecast = skarma_forecaster(arguments.estimator or "EnsembleARIMA", arguments.holidays)
    report(evaluate(forecast, arguments.folder, sets), arguments.folder / "peers.csv.gz")


if __name__ == "__main__":
    main()
