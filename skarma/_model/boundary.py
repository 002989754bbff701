"""Whether a fit has ended on the unit circle, and what to use instead."""

from skarma._model.specification import Specification
from skarma._numerics.polynomials import roots_exceed
from skarma._utils.typing import Floats

_MA_MARGIN = 1e-3
_AR_ADVICE = (
    "An AR root is on the boundary of stationarity, so standard errors have no normal limit. "
    "Difference the series, or fit unit and explosive roots with TruncatedAR or FilteredARMA."
)
_SEASONAL_AR_ADVICE = (
    "A seasonal AR root is on the boundary of stationarity, so standard errors have no normal "
    "limit. Try seasonal_d=1."
)
_MA_ADVICE = (
    "An MA root is on the boundary of invertibility, so standard errors have no normal limit. "
    "The order may be too high or the series over-differenced; UnitRootMA fits an MA unit root."
)
_SEASONAL_MA_ADVICE = (
    "A seasonal MA root is on the boundary of invertibility, so standard errors have no normal "
    "limit. The season may be fixed: try Fourier terms in place of seasonal differences."
)
_ADVICE = (_AR_ADVICE, _MA_ADVICE, _SEASONAL_AR_ADVICE, _SEASONAL_MA_ADVICE)


def boundary_notes(spec: Specification, values: Floats, n_rows: int, held: set[int]) -> list[str]:
    """Judge each factor that was estimated by its own roots; `held` lists the others.

    An AR root within 1/n of the circle cannot be told from one on it.
    """
    coefficients = (values[: spec.n_arma] * spec.signs).tolist()
    margins = max(min(0.02, 1.0 / n_rows), 1e-5), _MA_MARGIN
    return [
        _ADVICE[index]
        for index, factor in enumerate(spec.factors)
        if factor.start < factor.stop
        and index not in held
        and not roots_exceed(coefficients[factor], 1.0 + margins[index % 2])
    ]
