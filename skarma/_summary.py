"""A fitted model as a table, in text and in HTML."""

import html
import textwrap
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from skarma._core.track import Track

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
            "\n".join(textwrap.fill(e, _WIDTH, subsequent_indent="    ") for e in self.equations),
            self.table.to_string(float_format=_number) if len(self.table) else "",
            "\n".join(f"{name:<{width}}  {value}" for name, value in self.facts.items()),
            "\n".join(textwrap.fill(f"Note: {note}", _WIDTH) for note in self.notes),
        ]
        return "\n\n".join(filter(None, blocks))

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        facts = pd.Series(self.facts).to_frame().to_html(header=False, border=0)
        table = self.table.to_html(float_format=_number, border=0) if len(self.table) else ""
        equations = html.escape("\n".join(self.equations))
        notes = "".join(f"<p><em>Note:</em> {html.escape(note)}</p>" for note in self.notes)
        # The classes keep MathJax from reading a name such as $x$ as mathematics.
        return (
            '<div class="skarma-summary tex2jax_ignore mathjax_ignore">'
            f"<style>{_STYLE}</style><h4>{html.escape(self.title)}</h4><pre>{equations}</pre>"
            f"{table}{facts}{notes}</div>"
        )


def summarize(track: Track, span: str) -> Summary:
    """Describe a track's model; `span` names the rows it has seen."""
    model = track.model
    estimates, description = model.estimates, model.describe(track.training.targets[0])
    errors = np.sqrt(model.covariance().diagonal())
    with np.errstate(divide="ignore", invalid="ignore"):
        z = np.where(errors > 0.0, estimates.values / errors, np.nan)
    columns = {"estimate": estimates.values, "std error": errors, "z": z.round(2)}
    columns["p-value"] = (2.0 * special.ndtr(-np.abs(z))).round(4)
    facts = {"Series": span, "Rows in the likelihood": str(estimates.n_rows)}
    if np.ndim(estimates.sigma2) == 0:
        facts["Variance of e"] = _number(estimates.sigma2)
    facts["Log-likelihood"] = f"{estimates.loglik:.3f}"
    facts["AIC / AICc / BIC"] = f"{estimates.aic:.2f} / {estimates.aicc:.2f} / {estimates.bic:.2f}"
    table = pd.DataFrame(columns, index=list(estimates.names))
    notes = (*estimates.notes, *description.notes)
    return Summary(description.title, description.equations, table, facts, notes)


def _number(value: float) -> str:
    return f"{value:.5g}"
