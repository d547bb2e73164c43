"""Replications of runs with objectives: their fronts, and the scores of these."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from .._core import StochasticOptimizer
from .._core.outcomes.goals import Goals
from .._pareto import estimate_hypervolume, hypervolume
from .._typing import Array
from .replications import Outcome, Replications

#: A run's front is kept at this many moments, and at its end.
N_STEPS = 20
#: The default reference point lies behind all fronts by this share of their extent.
REFERENCE_MARGIN = 0.1
#: With more objectives than this the exact hypervolume takes too long.
MAX_EXACT = 4


def outcome_with_fronts(
    opt: StochasticOptimizer, true_loss: Callable[[Any], Any] | None
) -> Outcome:
    """Return what is kept of a run: its feasible objectives as it went, minimised."""
    run, search = opt._fitted_run(), opt._outcomes_search()
    goals, known = search.goals, {}

    def true_outcomes(x: Array) -> Array:
        assert true_loss is not None
        if (key := x.tobytes()) not in known:
            raw = true_loss(run.space.decode(x[None])[0])
            read = run.reader.one(raw, "true_loss returned")
            values = [read[n] for n in goals.names] if isinstance(read, dict) else read
            known[key] = goals.signs * values
        return known[key]

    def scored(X: Array, Y: Array) -> Array:
        if true_loss is not None:
            Y = np.reshape([true_outcomes(x) for x in X], Y.shape)
            Y = Y[(goals.violation(Y) == 0) & ~np.isnan(Y).any(axis=1)]
        return Y[:, : goals.n_objectives]

    steps = np.linspace(0, opt.n_evals_, N_STEPS + 1)[1:-1]
    fronts = search.earlier_fronts(opt, steps) if run.trials.keeps_points else {}
    seen, final = search.front(opt)
    X = seen.X[final.rows] if seen.keeps_points else opt._estimate().x[None]
    Y = final.mean
    if goals.n_objectives == 1 and (len(X) or true_loss is not None):
        X, Y = opt._estimate().x[None], goals.signs * [[*opt.outcomes_.values()]]
    fronts[opt.n_evals_] = X, Y
    kept = [scored(*front) for front in fronts.values()]
    return Outcome(opt.x_, math.nan, opt.n_evals_, list(fronts), [], kept)


def check_reference(reference: Mapping[str, Any] | None, goals: Goals | None) -> None:
    """Refuse a reference point that does not fit the objectives."""
    if reference is None:
        return
    if goals is None:
        raise ValueError("reference is for optimizers with objectives. Leave it out.")
    names = list(goals.names[: goals.n_objectives])
    is_number = (isinstance(v, Real) and math.isfinite(v) for v in reference.values())
    if set(reference) != set(names) or not all(is_number):
        raise ValueError(
            f"reference must give the worst value that counts for each of {names}, as "
            f"a finite number. Got {reference!r}."
        )


def default_reference(runs: Iterable[Outcome], goals: Goals) -> dict[str, float]:
    """Return a point a little worse than the runs' last fronts; NaN if all are empty.

    One objective's last values may lie very close, so its earlier ones count too.
    """
    m = goals.n_objectives
    Y = np.vstack([Y for run in runs for Y in run.fronts[0 if m == 1 else -1 :]])
    point = np.full(m, math.nan)
    if len(Y):
        extent = np.ptp(Y, axis=0)
        point = Y.max(axis=0) + REFERENCE_MARGIN * np.where(extent > 0, extent, 1.0)
    return dict(zip(goals.names, (point * goals.signs[:m]).tolist(), strict=False))


class FrontReplications(Replications):
    """`Replications` that are scored by their fronts, against a reference point."""

    def __init__(
        self,
        outcomes: dict[int, Outcome],
        failures: dict[int, str],
        goals: Goals,
        reference: Mapping[str, float],
    ) -> None:
        m = goals.n_objectives
        names, self._signs = goals.names[:m], goals.signs[:m]
        self.reference = {name: float(reference[name]) for name in names}
        self._point = self._signs * [*self.reference.values()]
        self._score_name = names[0] if m == 1 else "hypervolume"
        scored = {
            seed: run._replace(loss=self._score(run.fronts[-1]))
            for seed, run in outcomes.items()
        }
        super().__init__(scored, failures, maximize=bool(m > 1 or self._signs[0] < 0))
        self.fronts = [
            dict(zip(names, (run.fronts[-1] * self._signs).T, strict=True))
            for run in self._outcomes
        ]

    def _score(self, Y: Array) -> float:
        m = len(self._point)
        if m == 1:
            return float(self._signs[0] * (Y.min() if len(Y) else self._point[0]))
        measure = hypervolume if m <= MAX_EXACT else estimate_hypervolume
        return measure(Y, self._point) if len(Y) else 0.0

    @cached_property
    def _curves(self) -> list[list[float]]:
        return [[*map(self._score, run.fronts)] for run in self._outcomes]
