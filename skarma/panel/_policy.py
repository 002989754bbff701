"""Running a job for each series, so that one failure or warning does not touch the others."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

import pandas as pd
from sklearn import config_context, get_config

from skarma._utils.parallel import map_in_threads
from skarma._utils.saving import saved
from skarma._utils.warn import WithWarnings, gather_warnings, warn
from skarma.exceptions import FitWarning, SkarmaWarning
from skarma.panel._batches import Batching, split

_EXAMPLES = 3  # series named in a warning
_FEWEST_IN_BATCH = 3


@saved("panel-note")
class Note(NamedTuple):
    """An error or a warning of one series."""

    key: Any
    stage: str
    kind: str  # the name of its class
    message: str
    fallback: bool = False  # whether the fallback took over


class Outcome(NamedTuple):
    """The results of a run, with None for a series that failed."""

    results: list[Any]
    errors: tuple[Note, ...]
    warnings: tuple[Note, ...]


class Policy(NamedTuple):
    """How many threads to use, and what to do when a series fails."""

    n_jobs: Any
    on_error: str
    name_series: bool = True  # False where the user gave only one

    def run(
        self,
        stage: str,
        keys: pd.Index,
        numbers: Sequence[int],
        *jobs: Callable[[int], Any],
        batching: Batching | None = None,
    ) -> Outcome:
        """Run the first job for each of ``keys[numbers]``, and the next where that fails."""
        configuration = get_config()  # scikit-learn's is per thread
        failed: dict[int, list[tuple[str, str]]] = {}
        warned: dict[int, list[SkarmaWarning]] = {}

        def attempt(number: int) -> Any:
            for job in jobs:
                try:
                    with gather_warnings() as gathered:
                        result = job(number)
                except Exception as error:  # a pipeline or a user's function may raise any
                    self._raise_if_asked(error, stage, keys, number)
                    failed.setdefault(number, []).append((type(error).__name__, str(error)))
                else:
                    if gathered:
                        warned[number] = gathered
                    return result
            return None

        def run_batch(batch: list[int]) -> dict[int, Any]:
            done = _try_together(batching, batch)
            warned.update({number: heard for number, (_, heard) in done.items() if heard})
            with (
                nullcontext() if get_config() == configuration else config_context(**configuration)
            ):
                return {n: done[n][0] if n in done else attempt(n) for n in batch}

        batches = split(numbers, batching.key if batching else lambda _: None)
        found: dict[int, Any] = {}
        for part in map_in_threads(run_batch, batches, self.n_jobs, stage.capitalize()):
            found.update(part)
        results = [found[number] for number in numbers]
        errors = tuple(
            Note(_key(keys, number), stage, kind, text, len(failed[number]) < len(jobs))
            for number in sorted(failed)
            for kind, text in failed[number]
        )
        given = [(number, warning) for number in sorted(warned) for warning in warned[number]]
        warnings = tuple(Note(_key(keys, n), stage, type(w).__name__, str(w)) for n, w in given)
        outcome = Outcome(results, errors, warnings)
        self._warn_once(stage, outcome, [warning for _, warning in given])
        return outcome

    def _raise_if_asked(self, error: Exception, stage: str, keys: pd.Index, number: int) -> None:
        if not self.name_series or isinstance(error, MemoryError):
            raise error
        if self.on_error == "raise":
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(
                f"Series {_key(keys, number)!r} failed in {stage}: {error} "
                "To go on without such series, pass on_error='skip'."
            ) from error

    def _warn_once(self, stage: str, outcome: Outcome, given: list[SkarmaWarning]) -> None:
        if not self.name_series:
            for warning in given:
                warn(warning)
            return
        groups = {
            f"failed in {stage} and were skipped": [n for n in outcome.errors if not n.fallback],
            f"failed in {stage} and use the fallback": [n for n in outcome.errors if n.fallback],
            f"gave a warning in {stage}": list(outcome.warnings),
        }
        lines = [
            _line(what, notes, len(outcome.results)) for what, notes in groups.items() if notes
        ]
        if lines:
            kinds = {type(w) for w in given} | ({FitWarning} if outcome.errors else set())
            common = next(
                c for c in next(iter(kinds)).__mro__ if all(issubclass(k, c) for k in kinds)
            )
            kept = ["See errors_ and warnings_ for all."] if stage in ("fit", "update") else []
            warn(common("\n".join(lines + kept)))


def _try_together(batching: Batching | None, numbers: list[int]) -> dict[int, WithWarnings[Any]]:
    """Run a batch. If it is refused, its series go one by one, and each gets its own error."""
    if batching is None or len(numbers) < _FEWEST_IN_BATCH:
        return {}
    try:
        return batching.run(numbers)
    except ValueError:
        return {}


def require_any(n_done: int, errors: Sequence[Note]) -> None:
    """Raise if every series failed, which points to a mistake in the call."""
    if not n_done:
        key, stage, _, message, _ = errors[0]
        raise ValueError(f"Every series failed in {stage}. Series {key!r}: {message}")


def notes_frame(notes: Sequence[Note], keys: pd.Index, kind: str) -> pd.DataFrame:
    """Lay out errors or warnings, by series. `kind` heads the column of class names."""
    found = [note.key for note in notes]
    index = pd.Index(found).set_names(keys.names) if found else keys[:0]
    table = pd.DataFrame([n[1:] for n in notes], index, ["stage", kind, "message", "fallback"])
    return table.astype({"fallback": bool})


def _key(keys: pd.Index, number: int) -> Any:
    """Return a key in plain Python types, which print without numpy's wrapping."""
    key = keys[number]
    return tuple(map(_plain, key)) if isinstance(key, tuple) else _plain(key)


def _plain(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else value


def _line(what: str, notes: list[Note], total: int) -> str:
    keys = list(dict.fromkeys(note.key for note in notes))
    named = ", ".join(map(repr, keys[:_EXAMPLES])) + (", ..." if len(keys) > _EXAMPLES else "")
    return f"{len(keys):,} of {total:,} series {what} ({named}). The first: {notes[0].message}"
