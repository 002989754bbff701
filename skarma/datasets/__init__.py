"""Small, classic public series, each with its source."""

from importlib.resources import files

import pandas as pd

__all__ = [
    "load_accidental_deaths",
    "load_airline",
    "load_lake_huron",
    "load_lynx",
    "load_nile",
    "load_presidents",
]


def load_airline() -> pd.Series:
    """Return monthly international airline passengers, in thousands, 1949 to 1960.

    Source: Box and Jenkins (1976), Time Series Analysis, Series G.
    """
    return _load("airline", "passengers", "1949-01-01", "MS")


def load_accidental_deaths() -> pd.Series:
    """Return monthly accidental deaths in the USA, 1973 to 1978.

    Source: Brockwell and Davis (1991), Time Series: Theory and Methods.
    """
    return _load("accidental_deaths", "deaths", "1973-01-01", "MS")


def load_lake_huron() -> pd.Series:
    """Return the yearly level of Lake Huron, in feet, 1875 to 1972.

    Source: Brockwell and Davis (1991), Time Series: Theory and Methods, Series A.
    """
    return _load("lake_huron", "level", "1875-01-01", "YS")


def load_lynx() -> pd.Series:
    """Return yearly lynx trappings on the Mackenzie River, Canada, 1821 to 1934.

    Source: Campbell and Walker (1977), Journal of the Royal Statistical Society A 140.
    """
    return _load("lynx", "lynx", "1821-01-01", "YS")


def load_nile() -> pd.Series:
    """Return the yearly flow of the Nile at Aswan, in 10^8 cubic metres, 1871 to 1970.

    Source: Cobb (1978), Biometrika 65, Table 1.
    """
    return _load("nile", "flow", "1871-01-01", "YS")


def load_presidents() -> pd.Series:
    """Return quarterly approval of the US president, 1945 to 1974; six values are missing.

    Source: the Gallup Organisation, in McNeil (1977), Interactive Data Analysis.
    """
    return _load("presidents", "approval", "1945-01-01", "QS")


def _load(file: str, name: str, start: str, freq: str) -> pd.Series:
    _, *lines = files(__name__).joinpath(f"{file}.csv").read_text(encoding="utf-8").split()
    index = pd.date_range(start, periods=len(lines), freq=freq, name="date")
    return pd.Series([float(line) for line in lines], index, name=name)
