"""A fitted model with the rows it has seen, filtered when first needed."""

from typing import Any, NamedTuple

import numpy as np

from skarma._model.model import Model, Sample
from skarma._model.predictive import Joined, Predictive
from skarma._utils.typing import Floats


class _FilterProgress(NamedTuple):
    """How many chunks of rows have been filtered, and with what result."""

    n_chunks: int
    state: Any
    one_step: Any  # a linked list: (the latest predictions, the earlier list or None)


_UNFILTERED = _FilterProgress(0, None, None)


class FittedSeries:
    """A model with its training rows, and a chunk of rows for each update.

    Adding rows costs the same however many came before, and leaves the old series valid.
    """

    __slots__ = ("_chunks", "_n_chunks", "_progress", "model", "training")

    def __init__(self, model: Model, training: Sample) -> None:
        self.model = model
        self.training = training
        # Series that extend one another share the list, and each reads its own prefix.
        self._chunks = [(training.y, training.X)]
        self._n_chunks = 1
        self._progress = _UNFILTERED

    def extended(self, y: Floats, X: Floats) -> "FittedSeries":
        """Return a series with these rows added."""
        self.model.check_rows(y, X)
        chunk = (y, X)
        longer = self.detached()
        longer._n_chunks += 1
        self._chunks.append(chunk)
        if self._chunks[self._n_chunks] is not chunk:  # another series took that place first
            longer._chunks = [*self._chunks[: self._n_chunks], chunk]
        return longer

    def detached(self) -> "FittedSeries":
        """Return the same series, such that what it filters is not kept by this one."""
        twin = FittedSeries(self.model, self.training)
        twin._chunks = self._chunks
        twin._n_chunks = self._n_chunks
        twin._progress = self._progress
        return twin

    @property
    def state(self) -> Any:
        """The model's state after the last row."""
        return self._catch_up().state

    def one_step(self) -> Predictive:
        """Return the prediction of every row from those before it."""
        parts = []
        link = self._catch_up().one_step
        while link is not None:
            part, link = link
            parts.append(part)
        return Joined(parts[::-1])

    def rows(self, first_chunk: int = 0) -> tuple[Floats, Floats]:
        """Return y and X for all rows; from chunk 1 on, those that came after training."""
        chunks = self._chunks[first_chunk : self._n_chunks]
        if len(chunks) == 1:
            return chunks[0]
        if not chunks:
            return self.training.y[:0], self.training.X[:0]
        ys, Xs = zip(*chunks, strict=True)
        return np.concatenate(ys), np.concatenate(Xs)

    def last_values(self, count: int) -> Floats:
        """Return up to `count` last rows of y, at a cost that does not depend on the length."""
        parts = []
        for number in reversed(range(self._n_chunks)):
            y, _ = self._chunks[number]
            parts.append(y[-count:])
            count -= len(y)
            if count <= 0:
                break
        return parts[0] if len(parts) == 1 else np.concatenate(parts[::-1])

    def residual_pool(self) -> Floats:
        """Return the standardised one-step errors, centred and scaled, to resample."""
        y, _ = self.rows()
        errors = self.one_step().standardize(y)
        is_complete = np.isfinite(errors.reshape(len(errors), -1)).all(axis=1)
        pool: Floats = errors[is_complete]
        if len(pool) < 2:  # a perfect fit: there is no noise to scale
            return np.zeros((1, *errors.shape[1:]))
        pool = pool - pool.mean(axis=0)
        spread = pool.std(axis=0)
        return pool / np.where(spread > 0.0, spread, 1.0)

    def _catch_up(self) -> _FilterProgress:
        progress = self._progress
        if progress.n_chunks == 0:
            state, one_step = self.model.advance(None, *self._chunks[0])
            progress = _FilterProgress(1, state, (one_step, None))
        if progress.n_chunks < self._n_chunks:
            state, one_step = self.model.advance(progress.state, *self.rows(progress.n_chunks))
            progress = _FilterProgress(self._n_chunks, state, (one_step, progress.one_step))
        self._progress = progress
        return progress
