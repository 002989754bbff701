"""What the estimators for explosive series share."""

from skarma._contract.fitted import ModelAttribute
from skarma._families.explosive.fit import ExplosiveSettings
from skarma._model.specification import Specification, check_trend
from skarma._numerics.state_space import state_space
from skarma._utils.checks import MAX_LAG, MAX_ORDER, check_flag, check_integer
from skarma._utils.typing import Floats
from skarma.base import BaseForecaster


class ExplosiveForecaster(BaseForecaster):
    """An ARMA forecaster whose AR roots may lie anywhere."""

    p: int
    q: int
    p_star: int | str
    trend: str
    parameter_uncertainty: bool

    p_star_ = ModelAttribute("The length of the truncated autoregression.")
    ar_root_kinds_ = ModelAttribute('"explosive", "unit" or "stable" for each of `ar_roots_`.')
    normal_limit_ = ModelAttribute(
        "Whether every AR root is stable, so that the AR estimates are normal in the limit."
    )
    n_effective_ = ModelAttribute(
        "The rows behind `ma_` and `sigma2_`: those fitted, less those lost to rounding."
    )

    def state_space(self, inverse: bool = False) -> tuple[Floats, Floats, Floats]:
        """Return the state-space form of the fitted process (Clery, chapter 3).

        With u the series less its trend and regressors, ``x[t+1] = A x[t] + b e[t]`` and
        ``u[t] = c x[t] + e[t]``.

        Parameters
        ----------
        inverse : bool, default=False
            Give the inverse system, in which u and e change places. Its weights,
            ``c A**(i-1) b`` at lag i, are those of the AR(infinity) form.

        Returns
        -------
        A : ndarray of shape (k + 1, k + 1)
            With k the larger order, or 1 if both are 0.
        b, c : ndarray of shape (k + 1,)

        Examples
        --------
        >>> import skarma
        >>> y = skarma.Process(ar=[1.05], ma=[0.5]).sample(400, random_state=0)
        >>> A, b, c = skarma.TruncatedAR(1, 1).fit(y).state_space(inverse=True)
        >>> round(float(c @ b), 1)  # minus (ar1 + ma1)
        -1.5
        """
        return state_space(self.ar_, self.ma_, check_flag("inverse", inverse))

    def _settings(self) -> ExplosiveSettings:
        p = check_integer("p", self.p, 0, MAX_ORDER)
        q = check_integer("q", self.q, 0, MAX_ORDER)
        spec = Specification(p, 0, q, trend=check_trend(self.trend))
        p_star = None
        if not (isinstance(self.p_star, str) and self.p_star == "auto"):
            name = f"With p + q = {p + q}, p_star, unless it is 'auto',"
            p_star = check_integer(name, self.p_star, p + q, MAX_LAG)
        uncertainty = check_flag("parameter_uncertainty", self.parameter_uncertainty)
        return ExplosiveSettings(spec, p_star, uncertainty)
