"""What the core needs of an optimizer: its parameters, capabilities and hooks."""

import os
from abc import ABCMeta, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from sklearn.base import BaseEstimator

from .._sklearn import Interval, StrOptions, validate_constraints
from .._space import Domain, Pool
from .._typing import Array, Seed
from .observations import Observations
from .outcomes.goals import Goals
from .seeding import RANDOM_STATE
from .table import TableAlgorithm

_COUNT = Interval(Integral, 1, None, closed="left")
_SIZE = Interval(Real, 0, None, closed="left")


@dataclass(kw_only=True, eq=False, repr=False)
class Optimizer(BaseEstimator, metaclass=ABCMeta):
    """Settings and hooks, with no run. `StochasticOptimizer` documents them."""

    x0: Any = None
    bounds: Any = None
    integrality: Any = None
    space: Any = None
    constraints: Any = None
    objectives: Mapping[str, str] | None = None
    outcome_constraints: Mapping[str, Any] | None = None
    max_evals: int | None = 1000
    max_time: float | None = None
    target: float | None = None
    tol: float | None = None
    xtol: float | None = None
    n_iter_no_change: int | None = None
    n_repeats: int = 1
    keep_points: bool | str = "auto"
    n_final_evals: int | str = "auto"
    maximize: bool = False
    vectorized: bool = False
    asynchronous: bool = False
    n_jobs: int | None = None
    on_error: str = "raise"
    warm_start: bool = False
    checkpoint: str | os.PathLike[str] | None = None
    callback: Callable[[Any], Any] | None = None
    verbose: bool | int = False
    random_state: Seed = None

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        "x0": ["array-like", Real, dict, None],
        "bounds": ["array-like", Bounds, None],
        "integrality": ["array-like", "boolean", Integral, None],
        "space": [dict, list, tuple, Pool, None],
        "constraints": [
            callable,
            LinearConstraint,
            NonlinearConstraint,
            list,
            tuple,
            None,
        ],
        "objectives": [Mapping, None],
        "outcome_constraints": [Mapping, None],
        "max_evals": [_COUNT, None],
        "max_time": [_SIZE, None],
        "target": [Interval(Real, None, None, closed="neither"), None],
        "tol": [_SIZE, None],
        "xtol": [_SIZE, None],
        "n_iter_no_change": [_COUNT, None],
        "n_repeats": [Interval(Integral, 1, 10**12, closed="both")],
        "keep_points": ["boolean", StrOptions({"auto"})],
        "n_final_evals": [
            Interval(Integral, 0, None, closed="left"),
            StrOptions({"auto"}),
        ],
        "maximize": ["boolean"],
        "vectorized": ["boolean"],
        "asynchronous": ["boolean"],
        "n_jobs": [Integral, None],
        "on_error": [StrOptions({"raise", "skip"})],
        "warm_start": ["boolean"],
        "checkpoint": [str, os.PathLike, None],
        "callback": [callable, None],
        "verbose": ["verbose"],
        "random_state": RANDOM_STATE,
    }

    # What the algorithm can handle. Refusals and the contract suite follow from it.
    _variable_kinds: ClassVar[frozenset[str]] = frozenset({"real"})
    _vector_measurements: ClassVar[bool] = False
    #: Whether `_table_algorithm` exists, which `asynchronous` and `reserve` need.
    _has_table_algorithm: ClassVar[bool] = False
    #: Whether it heeds all outcomes, which `objectives` needs.
    _takes_outcomes: ClassVar[bool] = False
    #: Whether a model helps with the error bar, so that few repeats will do.
    _has_model: ClassVar[bool] = False

    # On a cheap loss, scikit-learn's own versions of these take a tenth of a short fit.

    @classmethod
    @cache
    def _get_param_names(cls) -> list[str]:
        return super()._get_param_names()

    def _validate_params(self) -> None:
        cls, params = type(self), self.get_params(deep=False)
        changed = {k: v for k, v in params.items() if v is not getattr(cls, k, ...)}
        validate_constraints(
            self._parameter_constraints, changed, caller_name=cls.__name__
        )

    @property
    def _uses_table(self) -> bool:
        """Whether `_table_algorithm` runs, in place of the step-by-step hooks."""
        goals = Goals.of(self.objectives, self.outcome_constraints)
        return self.asynchronous or (goals is not None and goals.has_tradeoffs)

    @property
    def _noisy(self) -> bool | None:
        """The user's word on whether the loss is noisy."""
        return None

    @property
    def _tests_noise(self) -> bool:
        """Whether a table algorithm wants some points repeated, to learn the noise."""
        return True

    @property
    def _batch_size(self) -> int | None:
        """The user's wish for the number of points in a table algorithm's batch."""
        return None

    @property
    def _open_bounds(self) -> bool:
        """Whether a variable may lack a bound."""
        return True

    @property
    def _leaves_bounds(self) -> bool:
        """Whether the user has allowed measurements outside the bounds."""
        return False

    def _settings_only(self) -> Self:
        """Return a shallow copy without the run, for a table algorithm to keep."""
        other = object.__new__(type(self))
        other.__dict__.update(vars(self), callback=None)
        for name in ("_session", "_settings"):
            other.__dict__.pop(name, None)
        return other

    def _first_point(self) -> Any:
        """Return `x0`, or what stands for it in a parameter of the algorithm's own."""
        return self.x0

    # The hooks. They always minimise, and keep all that changes in `state`.

    @abstractmethod
    def _start(self, domain: Domain, rng: np.random.Generator) -> Any:
        """Return the first state: any object that can be pickled."""

    @abstractmethod
    def _propose(self, state: Any) -> Array:
        """Return the next candidates, shape (n, p). They are made feasible for you."""

    @abstractmethod
    def _update(self, state: Any, X: Array, y: Array) -> None:
        """Learn from the candidates as measured. A failed one has ``y == inf``."""

    @abstractmethod
    def _recommend(self, state: Any) -> tuple[Array, float, float]:
        """Return the answer, its loss and that loss's standard error; change nothing.

        Either number is NaN if unknown. The error is believed: 0 says that the loss
        is free of noise, and a positive one says that it is noisy.
        """

    def _update_moved(self, state: Any, asked: Array, X: Array, y: Array) -> None:
        """Stand in for `_update` when some rows were not measured where `asked`."""
        self._update(state, X, y)

    def _observe(self, state: Any, X: Array, y: Array) -> None:
        """Learn from earlier experiments, or an iteration that the budget cut short."""

    def _is_feasible(self, state: Any, X: Array) -> bool:
        """Tell whether a proposal may be used as it is, with no repair and no copy."""
        return False

    def _streams(self, state: Any) -> Any:
        """Return for each candidate the one whose ``rng`` it shares, or None."""
        return None

    def _stop_reason(self, state: Any) -> str | None:
        """Return the name of the algorithm's own parameter that ends the search."""
        return None

    def _table_algorithm(
        self, domain: Domain, rng: np.random.Generator, trials: Observations
    ) -> TableAlgorithm:
        """Return the algorithm in the form that works from the table of trials."""
        raise NotImplementedError
