"""Fitting candidates on folds: on workers, or not at all if a checkpoint has them."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from sklearn.base import clone

from .._core.journal.store import ResultStore
from .._core.journal.values import load_value, number
from .._core.workers import Workers
from .._sklearn import fit_and_score
from .candidates import Point
from .race import Trial

#: What scikit-learn records of one fit: scores, times and the error's text.
Result = dict[str, Any]


@dataclass
class CrossValidation:
    """All that a worker needs. The splits are drawn once, so that scores pair up."""

    estimator: Any
    X: Any
    y: Any
    splits: list[Any]
    options: dict[str, Any]

    def __call__(self, fold: int, params: Any = None, columns: Any = None) -> Result:
        train, test = self.splits[fold]
        return fit_and_score(
            clone(self.estimator),
            self.X if columns is None else self.X[:, columns],
            self.y,
            train=train,
            test=test,
            parameters=params,
            split_progress=(fold, len(self.splits)),
            return_times=True,
            **self.options,
        )


def draw_splits(cv: Any, X: Any, y: Any, params: Mapping[str, Any]) -> list[Any]:
    """Return the splits of a checked `cv` as a list."""
    splits = list(cv.split(X, y, **params))
    if not splits:
        raise ValueError(
            "No fits were performed: cv gave no splits. A generator is empty after "
            "its first use; pass a list or a splitter."
        )
    return splits


@dataclass
class Fitter:
    """Adds folds to trials.

    `arguments` turns a point into those of `CrossValidation`, and `read` takes from
    a result's test scores the one to maximize.
    """

    workers: Workers
    store: ResultStore
    arguments: Callable[[Point], dict[str, Any]]
    read: Callable[[Point, Any], float]

    def stored_points(self) -> list[Point]:
        """Return the candidates in the checkpoint, in their order."""
        keys = [json.loads(key) for key in self.store.results if key.startswith("[")]
        return [point for point, _ in keys]

    def __call__(self, trials: list[Trial], folds: range) -> None:
        pairs = {json.dumps([t.point, k]): (t, k) for t in trials for k in folds}
        results, tasks = {}, {}
        for key, (trial, fold) in pairs.items():
            if (stored := self.store.get(key)) and not _may_have_been_bad_luck(stored):
                results[key] = _convert(stored, load_value)
            else:
                tasks[key] = {"fold": fold, **self.arguments(trial.point)}
        for key, result in self._run(tasks):
            results[key] = result
            self.store.put(key, _convert(result, lambda score: number(float(score))))
        for key, (trial, _) in pairs.items():
            trial.results.append(results[key])
            trial.scores.append(self.read(trial.point, results[key]["test_scores"]))

    def _run(self, tasks: dict[str, Any]) -> Iterator[tuple[str, Result]]:
        """Yield results as they come; an exception waits for the fits under way."""
        if self.workers.n_workers == 1:
            for key, arguments in tasks.items():
                yield key, self.workers.function(**arguments)
            return
        errors = {}
        for key, result, error in self.workers.run(tasks):
            if error is None:
                yield key, result
            else:
                errors[key] = error
        if errors:
            raise next(errors[key] for key in tasks if key in errors)


def _may_have_been_bad_luck(stored: Result) -> bool:
    """Tell whether a fit or its scoring failed, other than for a refused setting."""
    if stored["fit_error"] is not None:
        return "InvalidParameterError: " not in stored["fit_error"]
    scores = stored["test_scores"]
    return None in (scores.values() if isinstance(scores, dict) else [scores])


def _convert(result: Result, convert: Callable[[Any], Any]) -> Result:
    """Return a result with each score converted, to or from JSON."""
    scores = {
        name: {metric: convert(score) for metric, score in value.items()}
        if isinstance(value, dict)
        else convert(value)
        for name, value in result.items()
        if name.endswith("_scores")
    }
    return result | scores
