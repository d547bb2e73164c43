"""Fitting candidates on folds: on workers, or not at all if a checkpoint has them."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from sklearn.base import clone

from .._sklearn import fit_and_score
from .._storage.store import ResultStore
from .._storage.values import load_value, number
from .._workers.workers import Workers
from .candidates import Point
from .race import Trial

#: What scikit-learn records of one fit: scores, times and the error's text.
Result = dict[str, Any]
#: A result's entry for the metrics in which ``error_score`` stands in, if it has any.
FAILED = "failed"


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
        stand_in = self.options["error_score"]
        if not isinstance(stand_in, str):
            stand_in = float(stand_in)  # unlike the int 0, it is no scorer's own result
        result = fit_and_score(
            clone(self.estimator),
            self.X if columns is None else self.X[:, columns],
            self.y,
            train=train,
            test=test,
            parameters=params,
            split_progress=(fold, len(self.splits)),
            return_times=True,
            **self.options | {"error_score": stand_in},
        )
        scores = by_metric(result["test_scores"])
        if failed := [name for name, score in scores.items() if score is stand_in]:
            result[FAILED] = failed
        return result


def by_metric(scores: Any) -> dict[str, Any]:
    """Return a fit's scores by name; a lone one is named as in ``cv_results_``."""
    return scores if isinstance(scores, dict) else {"score": scores}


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
class FoldRunner:
    """Adds folds to trials.

    `arguments` turns a point into those of `CrossValidation`, and `read` takes from
    a result the score to maximize.
    """

    workers: Workers
    store: ResultStore
    arguments: Callable[[Point], dict[str, Any]]
    read: Callable[[Point, Result], float]

    def stored_points(self) -> list[Point]:
        """Return the candidates in the checkpoint, in their order."""
        keys = [json.loads(key) for key in self.store.results if key.startswith("[")]
        return [point for point, _ in keys]

    def key(self, trial: Trial, fold: int) -> str:
        """Return the name of a fit, for the workers and in the checkpoint."""
        return json.dumps([trial.point, fold])

    def task(self, trial: Trial, fold: int) -> dict[str, Any]:
        """Return the arguments of a fit."""
        return {"fold": fold, **self.arguments(trial.point)}

    def stored(self, key: str) -> Result | None:
        """Return the checkpoint's result for a fit, unless it is worth another try."""
        stored = self.store.get(key)
        if stored is None or _should_retry(stored):
            return None
        return _convert(stored, load_value)

    def keep(self, key: str, result: Result) -> None:
        """Put a result in the checkpoint."""
        self.store.put(key, _convert(result, lambda score: number(float(score))))

    def add(self, trial: Trial, result: Result) -> None:
        """Give a trial the result of its next fold."""
        trial.results.append(result)
        trial.scores.append(self.read(trial.point, result))

    def __call__(self, trials: list[Trial], folds: range) -> None:
        """Add these folds to each trial, and wait for all of them."""
        pairs = {self.key(t, k): (t, k) for t in trials for k in folds}
        results = {key: result for key in pairs if (result := self.stored(key))}
        tasks = {key: self.task(*pairs[key]) for key in pairs if key not in results}
        for key, result in self._run(tasks):
            results[key] = result
            self.keep(key, result)
        for key, (trial, _) in pairs.items():
            self.add(trial, results[key])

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


def _should_retry(stored: Result) -> bool:
    """Tell whether a fit or its scoring failed, other than for a refused setting."""
    if stored["fit_error"] is not None:
        return "InvalidParameterError: " not in stored["fit_error"]
    return FAILED in stored or None in by_metric(stored["test_scores"]).values()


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
