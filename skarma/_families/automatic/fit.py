"""One ARIMA, chosen for a sample."""

from dataclasses import replace

from skarma._families.arima.fit import fit_arima
from skarma._families.automatic.candidates import OrderCandidate
from skarma._families.automatic.model import SelectedModel
from skarma._families.automatic.problem import SearchLimits, SelectionProblem
from skarma._families.automatic.search import OrderSearch
from skarma._model.box_cox import BoxCoxModel, fit_box_cox
from skarma._model.model import Sample
from skarma._model.specification import Specification
from skarma._utils.warn import gather_warnings, warn

_TRIAL_POWER = 0.5  # the middle of the range that box_cox="auto" searches


def select(sample: Sample, request: SearchLimits) -> SelectedModel:
    """Choose the differences, then the orders and the trend."""
    problem = SelectionProblem(sample, request)
    d, seasonal_d = problem.differences()
    search = OrderSearch(problem, d, seasonal_d, problem.distinct_trends(d, seasonal_d))
    trials = search.run()
    model = trials[0].model
    candidates = [trial.candidate for trial in trials]
    problem.warn_about_data(model.spec)
    if candidates[0].reason:
        warn(*model.warnings())
    candidates[0] = candidates[0]._replace(reason="")
    candidates += search.failures
    dropped = problem.dropped_season(model.spec)
    if dropped:
        candidates.append(dropped)
    return SelectedModel(model, tuple(candidates), request.criterion, problem.notes)


def select_transformed(
    sample: Sample, request: SearchLimits, power: float | None, bias_adjust: bool
) -> SelectedModel:
    """Search on a Box-Cox transform; a `power` of None is chosen first, for a trial order."""
    if power is None:
        with gather_warnings():
            trial = select_transformed(sample, request, _TRIAL_POWER, False)
            power = _best_power(sample, trial.candidates[0].spec, request)
    outer = fit_box_cox(lambda data: select(data, request), sample, power, bias_adjust)
    selected = outer.inner
    assert isinstance(selected, SelectedModel)
    candidates = tuple(_for_y(c, outer, request.criterion) for c in selected.candidates)
    return replace(selected, inner=replace(outer, inner=selected.inner), candidates=candidates)


def _best_power(sample: Sample, spec: Specification, request: SearchLimits) -> float:
    problem = SelectionProblem(sample, request)
    if not problem.has_room(spec):
        return 1.0
    fitted = fit_box_cox(lambda data: fit_arima(data, spec, problem.options), sample, None, False)
    return fitted.box_cox


def _for_y(candidate: OrderCandidate, model: BoxCoxModel, criterion: str) -> OrderCandidate:
    """Make the likelihood that of y, as the fitted attributes are."""
    change = 0.0 if criterion == "mpe" else -2.0 * model.log_jacobian
    return candidate._replace(
        loglik=candidate.loglik + model.log_jacobian, criterion=candidate.criterion + change
    )
