"""Whether a fit has ended on the edge of its range, and the one warning that a fit gives."""

from collections.abc import Collection, Sequence

from skarma._model.specification import Specification
from skarma._numerics.polynomials import roots_exceed
from skarma._utils.typing import Floats
from skarma._utils.warn import warn
from skarma.exceptions import BoundaryWarning, FitWarning, SkarmaWarning

# How near to the unit circle a root counts as on it.
_MA_MARGIN = 1e-3
_WIDEST_AR_MARGIN = 0.02
_NARROWEST_AR_MARGIN = 1e-5


def boundary_note(finding: str, advice: str) -> str:
    """Word a note on an estimate at the edge: what was found, what follows, and what to do."""
    return f"{finding}, so standard errors have no normal limit. {advice}"


# One for each of a specification's factors, in their order.
_FACTOR_NOTES = (
    boundary_note(
        "An AR root is on the boundary of stationarity",
        "Difference the series, or fit unit and explosive roots with TruncatedAR or FilteredARMA.",
    ),
    boundary_note(
        "An MA root is on the boundary of invertibility",
        "The order may be too high or the series over-differenced; "
        "UnitRootMA fits an MA unit root.",
    ),
    boundary_note("A seasonal AR root is on the boundary of stationarity", "Try seasonal_d=1."),
    boundary_note(
        "A seasonal MA root is on the boundary of invertibility",
        "The season may be fixed: try Fourier terms in place of seasonal differences.",
    ),
)


def ar_margin(n_rows: int) -> float:
    """Return how near an AR root must be to the circle for the data not to tell it from one on it.

    The estimate of a unit root errs by about 1/n.
    """
    return max(min(_WIDEST_AR_MARGIN, 1.0 / n_rows), _NARROWEST_AR_MARGIN)


def boundary_notes(
    spec: Specification, values: Floats, n_rows: int, held: Collection[int] = ()
) -> list[str]:
    """Judge each factor that was estimated by its own roots; `held` numbers the others."""
    coefficients = (values[: spec.n_arma] * spec.signs).tolist()
    notes = []
    for index, factor in enumerate(spec.factors):
        if factor.start == factor.stop or index in held:
            continue
        is_ma = index % 2  # AR and MA factors alternate
        margin = _MA_MARGIN if is_ma else ar_margin(n_rows)
        if not roots_exceed(coefficients[factor], 1.0 + margin):
            # Every further season has the notes of the first.
            notes.append(_FACTOR_NOTES[min(index, 2 + is_ma)])
    return notes


def fit_warnings(title: object, notes: Sequence[str], on_boundary: bool) -> list[SkarmaWarning]:
    """Return all the notes on a fit as one warning, or none. `title` names the model, or is ""."""
    if not notes:
        return []
    category = BoundaryWarning if on_boundary else FitWarning
    prefix = f"{title}: " if str(title) else ""
    return [category(prefix + " ".join(notes))]


def report_fit(
    title: object, boundary: Sequence[str], others: Sequence[str] = ()
) -> tuple[str, ...]:
    """Give the one warning about a fit, if it has notes, and return them for its summary."""
    notes = (*boundary, *others)
    warn(*fit_warnings(title, notes, on_boundary=bool(boundary)))
    return notes
