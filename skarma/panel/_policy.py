"""Running a job for each series, so that one failure or warning does not touch the others."""

from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

import pandas as pd
from sklearn import config_context, get_config

from skarma._utils.checks import check_jobs
from skarma._utils.parallel import map_in_threads
from skarma._utils.saving import saved
from skarma._utils.warn import WithWarnings, gather_warnings, warn
from skarma.exceptions import FitWarning, SkarmaWarning
from skarma.panel._batches import Batching, split
from skarma.panel._pace import FEWEST_SERIES, time_first, useful_threads
from skarma.panel._processes import TaskMaker, run_in_processes

_EXAMPLES = 3  # series named in a warning
_FEWEST_IN_BATCH = 3

SeriesJob = Callable[[int], Any]  # takes the number of a series


@saved("panel-note")
class SeriesNote(NamedTuple):
    """An error or a warning of one series."""

    key: Any
    stage: str
    kind: str  # the name of its class
    message: str
    fallback: bool = False  # whether the fallback took over


class PanelResults(NamedTuple):
    """The results of a job for each series, with None for one that failed."""

    results: list[Any]
    errors: tuple[SeriesNote, ...]
    warnings: tuple[SeriesNote, ...]


class PanelPolicy(NamedTuple):
    """How many cores to use, and what to do when a series fails."""

    n_jobs: Any
    on_error: str
    name_series: bool = True  # False where the user gave only one

    def run(
        self,
        stage: str,
        keys: pd.Index,
        numbers: Sequence[int],
        *jobs: SeriesJob,
        batching: Batching | None = None,
        make_task: TaskMaker | None = None,
    ) -> PanelResults:
        """Run the first job for each of ``keys[numbers]``, and the next where that fails.

        `make_task` gives the first job in a form that another process can run.
        """
        runner = _SeriesRunner(self, stage, keys, jobs, batching)
        found: dict[int, Any] = {}
        if make_task is not None:
            n_jobs = check_jobs(self.n_jobs)
            stop = self.on_error == "raise"
            outcomes = run_in_processes(make_task, numbers, n_jobs, stop, stage.capitalize())
            found = runner.take_results(outcomes)
        left = [number for number in numbers if number not in found]
        batches = split(left, batching.key if batching else lambda _: None)
        n_threads = self.n_jobs
        if stage == "forecast" and len(batches) == len(left) >= FEWEST_SERIES:  # one by one
            trials, seconds_each = time_first(lambda number: runner.run_batch([number]), left)
            found |= trials
            batches = [batch for batch in batches if batch[0] not in trials]
            n_threads = useful_threads(check_jobs(self.n_jobs), seconds_each)
        for part in map_in_threads(runner.run_batch, batches, n_threads, stage.capitalize()):
            found.update(part)
        results = [found[number] for number in numbers]
        done = PanelResults(results, runner.error_notes(), runner.warning_notes())
        if self.name_series:
            _warn_once(stage, done, runner.warnings())
        else:
            warn(*runner.warnings())
        return done


class _SeriesRunner:
    """Runs the jobs of one stage, from any thread, and keeps what went wrong by series."""

    def __init__(
        self,
        policy: PanelPolicy,
        stage: str,
        keys: pd.Index,
        jobs: Sequence[SeriesJob],
        batching: Batching | None,
    ) -> None:
        self.policy = policy
        self.stage = stage
        self.keys = keys
        self.jobs = jobs
        self.batching = batching
        self.configuration = get_config()  # scikit-learn's is per thread
        self.failed: dict[int, list[tuple[str, str]]] = {}  # class names and messages
        self.warned: dict[int, list[SkarmaWarning]] = {}

    def run_batch(self, batch: list[int]) -> dict[int, Any]:
        """Return the result of each series: together where possible, else one by one."""
        results = self.take_results(self._try_together(batch))
        is_configured = get_config() == self.configuration
        with nullcontext() if is_configured else config_context(**self.configuration):
            for number in batch:
                if number not in results:
                    results[number] = self._try_alone(number)
        return results

    def take_results(self, outcomes: dict[int, WithWarnings[Any]]) -> dict[int, Any]:
        """Keep the warnings of these series, and return their results."""
        results = {}
        for number, (result, warnings) in outcomes.items():
            results[number] = result
            if warnings:
                self.warned[number] = warnings
        return results

    def _try_together(self, batch: list[int]) -> dict[int, WithWarnings[Any]]:
        if self.batching is None or len(batch) < _FEWEST_IN_BATCH:
            return {}
        try:
            return self.batching.run(batch)
        except ValueError:  # the series go one by one, so that each gets its own error
            return {}

    def _try_alone(self, number: int) -> Any:
        for job in self.jobs:
            try:
                with gather_warnings() as warnings:
                    result = job(number)
            except Exception as error:  # a pipeline or a user's function may raise any
                self._raise_if_asked(error, number)
                self.failed.setdefault(number, []).append((type(error).__name__, str(error)))
            else:
                if warnings:
                    self.warned[number] = warnings
                return result
        return None

    def _raise_if_asked(self, error: Exception, number: int) -> None:
        if not self.policy.name_series or isinstance(error, MemoryError):
            raise error
        if self.policy.on_error == "raise":
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(
                f"Series {plain_key(self.keys, number)!r} failed in {self.stage}: {error} "
                "To go on without such series, pass on_error='skip'."
            ) from error

    def warnings(self) -> list[SkarmaWarning]:
        """Return every warning, in the order of the series."""
        return [warning for number in sorted(self.warned) for warning in self.warned[number]]

    def warning_notes(self) -> tuple[SeriesNote, ...]:
        """Return a note for each warning."""
        return tuple(
            SeriesNote(
                plain_key(self.keys, number), self.stage, type(warning).__name__, str(warning)
            )
            for number in sorted(self.warned)
            for warning in self.warned[number]
        )

    def error_notes(self) -> tuple[SeriesNote, ...]:
        """Return a note for each job that failed."""
        notes = []
        for number, failures in sorted(self.failed.items()):
            fell_back = len(failures) < len(self.jobs)
            key = plain_key(self.keys, number)
            for kind, message in failures:
                notes.append(SeriesNote(key, self.stage, kind, message, fell_back))
        return tuple(notes)


def plain_key(keys: pd.Index, number: int) -> Any:
    """Return a key in plain Python types, which print without numpy's wrapping."""
    key = keys[number]
    return tuple(map(_plain, key)) if isinstance(key, tuple) else _plain(key)


def require_any(n_done: int, errors: Sequence[SeriesNote]) -> None:
    """Raise if every series failed, which points to a mistake in the call."""
    if not n_done:
        note = errors[0]
        raise ValueError(
            f"Every series failed in {note.stage}. Series {note.key!r}: {note.message}"
        )


def notes_frame(notes: Sequence[SeriesNote], keys: pd.Index, kind: str) -> pd.DataFrame:
    """Lay out errors or warnings, by series. `kind` heads the column of class names."""
    index = pd.Index([note.key for note in notes]).set_names(keys.names) if notes else keys[:0]
    rows = [note[1:] for note in notes]
    table = pd.DataFrame(rows, index, ["stage", kind, "message", "fallback"])
    return table.astype({"fallback": bool})


def _warn_once(stage: str, done: PanelResults, given: list[SkarmaWarning]) -> None:
    """Give one warning for all the failures and warnings of a call."""
    groups = {
        f"failed in {stage} and were skipped": [n for n in done.errors if not n.fallback],
        f"failed in {stage} and use the fallback": [n for n in done.errors if n.fallback],
        f"gave a warning in {stage}": list(done.warnings),
    }
    n_series = len(done.results)
    lines = [_count_line(what, notes, n_series) for what, notes in groups.items() if notes]
    if not lines:
        return
    if stage in ("fit", "update"):
        lines.append("See errors_ and warnings_ for all.")
    kinds: set[type] = {type(warning) for warning in given}
    if done.errors:
        kinds.add(FitWarning)
    warn(_common_base(kinds)("\n".join(lines)))


def _common_base(kinds: set[type]) -> Any:
    ancestors = next(iter(kinds)).__mro__
    return next(base for base in ancestors if all(issubclass(kind, base) for kind in kinds))


def _count_line(what: str, notes: list[SeriesNote], n_series: int) -> str:
    keys = list(dict.fromkeys(note.key for note in notes))
    examples = ", ".join(map(repr, keys[:_EXAMPLES]))
    if len(keys) > _EXAMPLES:
        examples += ", ..."
    count = f"{len(keys):,} of {n_series:,} series"
    return f"{count} {what} ({examples}). The first: {notes[0].message}"


def _plain(value: Any) -> Any:
    return value.item() if hasattr(value, "item") else value
