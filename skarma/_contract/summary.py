"""A fitted model as a table, in text and in HTML."""

import html
import re
import textwrap
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from skarma._model import residual_tests
from skarma._model.fitted_series import FittedSeries
from skarma._model.model import Model
from skarma._numerics.hypothesis import HypothesisTest
from skarma._utils.public_paths import publish

_WIDTH = 78
_STYLE = (
    ".skarma-summary td, .skarma-summary th {padding: 0.15em 0.7em; text-align: right}"
    ".skarma-summary table {margin-bottom: 1em} .skarma-summary pre {white-space: pre-wrap}"
)


class Summary(NamedTuple):
    """What `summary()` returns: print it, or let a notebook show it."""

    title: str
    equations: tuple[str, ...]
    table: pd.DataFrame
    facts: dict[str, str]
    notes: tuple[str, ...]

    def __str__(self) -> str:
        width = max(map(len, self.facts))
        blocks = [
            f"{self.title}\n{'=' * min(len(self.title), _WIDTH)}",
            "\n".join(map(_wrap_equation, self.equations)),
            self._cells().to_string() if len(self.table) else "",
            "\n".join(f"{name:<{width}}  {value}" for name, value in self.facts.items()),
            "\n".join(textwrap.fill(f"Note: {note}", _WIDTH) for note in self.notes),
        ]
        return "\n\n".join(filter(None, blocks))

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        facts = pd.Series(self.facts).to_frame().to_html(header=False, border=0)
        table = self._cells().to_html(border=0) if len(self.table) else ""
        equations = html.escape("\n".join(self.equations))
        notes = "".join(f"<p><em>Note:</em> {html.escape(note)}</p>" for note in self.notes)
        # The classes keep MathJax from reading a name such as $x$ as mathematics.
        return (
            '<div class="skarma-summary tex2jax_ignore mathjax_ignore">'
            f"<style>{_STYLE}</style><h4>{html.escape(self.title)}</h4><pre>{equations}</pre>"
            f"{table}{facts}{notes}</div>"
        )

    def _cells(self) -> pd.DataFrame:
        formats = {"z": "{:.2f}".format, "p-value": _probability}

        def as_text(column: pd.Series) -> pd.Series:
            text = column.map(formats.get(str(column.name), _number))
            return text.mask(column.isna(), "NaN")

        return self.table.apply(as_text)


publish("skarma.base", Summary)


def summarize(series: FittedSeries, span: str) -> Summary:
    """Describe the model of a series; `span` names the rows it has seen."""
    model = series.model
    estimates = model.estimates
    description = model.describe(series.training.targets[0])
    variances = np.atleast_2d(estimates.sigma2).diagonal().tolist()
    facts = {
        "Series": span,
        "Rows in the likelihood": str(estimates.n_rows),
        "Variance of e": " / ".join(map(_number, variances)),
        "Log-likelihood": f"{estimates.loglik:.3f}",
        "AIC / AICc / BIC": f"{estimates.aic:.2f} / {estimates.aicc:.2f} / {estimates.bic:.2f}",
        **_residual_facts(series),
    }
    notes = (*estimates.notes, *description.notes)
    table = _coefficients(model)
    # Some estimates, such as an ensemble's weights, have no errors. Failed ones have a note.
    has_no_errors = len(table) > 0 and table["std error"].isna().all()
    if has_no_errors and not any("NaN" in note for note in notes):
        table = table[["estimate"]]
    return Summary(description.title, description.equations, table, facts, notes)


def _coefficients(model: Model) -> pd.DataFrame:
    """Tabulate the estimates, each with a test that it is zero."""
    estimates = model.estimates
    errors = np.sqrt(model.covariance().diagonal())
    with np.errstate(divide="ignore", invalid="ignore"):
        z = np.where(errors > 0.0, estimates.values / errors, np.nan)  # a fixed one has no test
    columns = {
        "estimate": estimates.values,
        "std error": errors,
        "z": z,
        "p-value": 2.0 * special.ndtr(-np.abs(z)),
    }
    return pd.DataFrame(columns, index=list(estimates.names))


def _residual_facts(series: FittedSeries) -> dict[str, str]:
    """Test the residuals for autocorrelation and normality, if there are enough of them."""
    white = residual_tests.whiten(residual_tests.standardized_errors(series))
    if white is None:
        return {}
    n_params = residual_tests.count_dynamic(series)
    n_lags = residual_tests.default_lags(white, series.training.period, n_params)
    tests = {
        f"Ljung-Box to lag {n_lags}": residual_tests.portmanteau(white, n_lags, n_params),
        "Jarque-Bera": residual_tests.normality(white),
    }
    return {name: _verdict(test) for name, test in tests.items() if not np.isnan(test.pvalue)}


def _wrap_equation(equation: str) -> str:
    """Break lines between terms, by gluing each sign and number to what follows it."""
    glued = re.sub(r"(?<= [+-]) |(?<=\d) (?![+-] )", "\0", equation)
    lines = textwrap.fill(glued, _WIDTH, subsequent_indent="    ", break_on_hyphens=False)
    return lines.replace("\0", " ")


def _verdict(test: HypothesisTest) -> str:
    return f"{test.statistic:.2f} on {test.df} df, p-value {_probability(test.pvalue)}"


def _probability(value: float) -> str:
    return "<0.0001" if value < 1e-4 else f"{value:.4f}"


def _number(value: float) -> str:
    return f"{value:.5g}"
