"""How an estimator is pickled: by its public name, as plain data, with a format version."""

from importlib import import_module
from inspect import Parameter, signature
from typing import Any

from sklearn.base import BaseEstimator

from skarma._timeline.plain import register_pandas
from skarma._utils import saving

register_pandas()


def blank_estimator(name: str) -> Any:
    """Return an empty instance of a public estimator, for pickle to fill.

    Parameters
    ----------
    name : str
        The estimator's name in the `skarma` namespace.

    Returns
    -------
    estimator
    """
    cls = _public_class(name)
    if cls is None:
        raise saving.saved_by_newer(name)
    return cls.__new__(cls)


class SavedEstimator(BaseEstimator):
    """An estimator that pickles by its public name, with a format version.

    One that keeps its state in `_fitted` gives that an `encode` method, which
    `_decode_fitted` undoes. All other attributes go through `saving.encode`.
    """

    def _decode_fitted(self, encoded: Any) -> Any:
        """Rebuild `_fitted` from its saved form, which is in today's format by now."""
        raise NotImplementedError

    def __reduce_ex__(self, protocol: Any) -> Any:
        name = type(self).__name__
        if _public_class(name) is not type(self):  # a user's subclass
            return super().__reduce_ex__(protocol)
        return blank_estimator, (name,), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        attributes = dict(vars(self))
        fitted = attributes.pop("_fitted", None)
        return {
            "format": saving.FORMAT,
            "attributes": saving.encode(attributes),
            "fitted": None if fitted is None else fitted.encode(),
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = saving.upgrade(state, state["format"])
        # An argument that was added since the estimator was saved gets its default.
        for parameter in signature(type(self)).parameters.values():
            if parameter.default is not Parameter.empty:
                setattr(self, parameter.name, parameter.default)
        self.__dict__.update(saving.decode(state["attributes"]))
        if state["fitted"] is not None:
            self._fitted = self._decode_fitted(state["fitted"])


def _public_class(name: str) -> Any:
    return getattr(import_module("skarma"), name, None)
