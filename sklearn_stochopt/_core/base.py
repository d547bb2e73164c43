"""The base class of all optimizers: parameters, hooks and the three ways to drive."""

import math
import os
import warnings
from abc import ABCMeta, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from sklearn.base import BaseEstimator
from sklearn.utils.metadata_routing import UNUSED

from .._sklearn import Interval, StrOptions
from .._space import Domain, Pool
from .._typing import Array, Seed
from . import driver
from .measure import Measurer
from .results import Results
from .seeding import RANDOM_STATE
from .step import unknown_point

_COUNT = Interval(Integral, 1, None, closed="left")
_SIZE = Interval(Real, 0, None, closed="left")


@dataclass(kw_only=True, eq=False, repr=False)
class StochasticOptimizer(Results, BaseEstimator, metaclass=ABCMeta):
    """The base of all optimizers, with the parameters and results that they share.

    Drive an optimizer with `fit`, with `partial_fit`, or with `ask` and `tell`. With
    one `random_state`, all three give the same bits. To write your own, see
    :ref:`extending`.

    Parameters
    ----------
    x0 : array-like or dict, default=None
        The start. If None, a random point.
    bounds : (low, high), list of such pairs or scipy.optimize.Bounds, default=None
        The range of all coordinates of a vector, or of each. None and infinity
        leave a side open, and ``low == high`` fixes a coordinate.
    integrality : bool or array-like of bool, default=None
        Which coordinates of a vector are whole numbers.
    space : dict or list of dicts, default=None
        Named variables, in place of `bounds`: each a `Real`, an `Integer`, a
        `Categorical`, a list of choices or a frozen ``scipy.stats`` distribution.
        A list of dicts is a choice between them.
    constraints : callable, SciPy constraint or list of these, default=None
        Cheap, known limits: functions that return whether a point is feasible, and
        ``LinearConstraint`` or ``NonlinearConstraint`` inequalities.
    max_evals : int or None, default=1000
        Calls of the loss, all told. None sets no limit.
    max_time : float, default=None
        End the search after this many seconds. The final measurements follow.
    target : float, default=None
        Stop at a loss this good. Under noise, the estimate at `x_` must reach it.
    tol, xtol : float, default=None
        Stop when the loss at `x_`, or `x_` itself, has moved by no more than this
        for `n_iter_no_change` iterations.
    n_iter_no_change : int, default=None
        The patience of `tol` and `xtol`, 30 if None. Set alone, it stops the run
        when `x_` has not moved at all for that long.
    n_repeats : int, default=1
        Measurements averaged for each candidate.
    keep_points : bool or "auto", default="auto"
        Whether `history_` has coordinates. "auto" keeps them until they fill
        128 MiB, and then drops them all.
    n_final_evals : int or "auto", default="auto"
        Fresh measurements of `x_`, kept back from the budget, that give `loss_` and
        `loss_se_`. "auto" spends about 3 on a noise-free loss; on a noisy one, 3% of
        the budget, at least 9 but at most a quarter. 0 gives the textbook algorithm.
    maximize : bool, default=False
        Look for the highest value. Results keep the sign of your function.
    vectorized : bool, default=False
        The loss takes a step's whole batch, an ``(n, p)`` array or a dict of
        columns, and returns ``n`` values.
    n_jobs : int, default=None
        joblib workers for the points of one step.
    on_error : {"raise", "skip"}, default="raise"
        What an exception in the loss does. After "raise" the run is intact and can
        go on; "skip" records a failed measurement.
    warm_start : bool, default=False
        `fit` goes on from the present state. `max_evals` counts the whole run.
    checkpoint : str or path, default=None
        A journal file, to which each measurement is added as it completes. If it
        exists, the run goes on from it. See :ref:`long-runs`.
    callback : callable, default=None
        Called with the optimizer after each iteration. A true result ends the search.
    verbose : bool or int, default=False
        Show a progress bar.
    random_state : int, Generator or RandomState, default=None
        Seeds the search, and the generators of a loss that has an ``rng`` parameter.
    """

    x0: Any = None
    bounds: Any = None
    integrality: Any = None
    space: Any = None
    constraints: Any = None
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
        "max_evals": [_COUNT, None],
        "max_time": [_SIZE, None],
        "target": [Interval(Real, None, None, closed="neither"), None],
        "tol": [_SIZE, None],
        "xtol": [_SIZE, None],
        "n_iter_no_change": [_COUNT, None],
        "n_repeats": [_COUNT],
        "keep_points": ["boolean", StrOptions({"auto"})],
        "n_final_evals": [
            Interval(Integral, 0, None, closed="left"),
            StrOptions({"auto"}),
        ],
        "maximize": ["boolean"],
        "vectorized": ["boolean"],
        "n_jobs": [Integral, None],
        "on_error": [StrOptions({"raise", "skip"})],
        "warm_start": ["boolean"],
        "checkpoint": [str, os.PathLike, None],
        "callback": [callable, None],
        "verbose": ["verbose"],
        "random_state": RANDOM_STATE,
    }

    # The loss is not metadata: without these, scikit-learn adds set_fit_request.
    __metadata_request__fit: ClassVar = {"loss": UNUSED}
    __metadata_request__partial_fit: ClassVar = {"loss": UNUSED}

    # What the algorithm can handle. Refusals and the contract suite follow from it.
    _variable_kinds: ClassVar[frozenset[str]] = frozenset({"real"})
    _vector_measurements: ClassVar[bool] = False

    @property
    def _open_bounds(self) -> bool:
        """Whether a variable may lack a bound."""
        return True

    @property
    def _leaves_bounds(self) -> bool:
        """Whether the user has allowed measurements outside the bounds."""
        return False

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

    def _observe(self, state: Any, X: Array, y: Array) -> None:
        """Learn from earlier experiments, or from a step that the budget cut short."""

    def _streams(self, state: Any) -> Any:
        """Return for each candidate the one whose ``rng`` it shares, or None."""
        return None

    def _stop_reason(self, state: Any) -> str | None:
        """Return the name of the algorithm's own parameter that ends the search."""
        return None

    # Driving

    def fit(self, loss: Callable[..., Any], **kwargs: Any) -> Self:
        """Optimize `loss` from scratch, to the end.

        Parameters
        ----------
        loss : callable
            ``loss(x)`` returns a number; NaN, None and the bad infinity mean that
            the measurement failed. If it has a parameter ``rng``, it gets a
            ``numpy.random.Generator`` of its own for each measurement.
        **kwargs
            Handed on to `loss`.

        Returns
        -------
        self
        """
        self._validate_params()
        measurer = self._measurer(loss, kwargs)
        if self.warm_start and self.__sklearn_is_fitted__():
            run = driver.current(self, reopen=True)
            if run.stop_reason not in (None, "failed"):
                warnings.warn(self._done_message(), stacklevel=2)
        else:
            run = driver.begin(self, measurer)
        driver.drive(self, run, measurer, n_iter=math.inf)
        return self

    def partial_fit(self, loss: Callable[..., Any], **kwargs: Any) -> Self:
        """Make one iteration; the last one includes the final measurements.

        Parameters
        ----------
        loss : callable
            As in `fit`. It may differ from call to call.
        **kwargs
            Handed on to `loss`.

        Returns
        -------
        self
        """
        run = driver.current(self)
        if run.stop_reason not in (None, "failed"):
            raise RuntimeError(self._done_message())
        driver.drive(self, run, self._measurer(loss, kwargs), n_iter=1)
        return self

    def ask(self, n: int | None = None, *, return_rng: bool = False) -> Any:
        """Return candidates to measure.

        Parameters
        ----------
        n : int, default=None
            If None, all untold candidates of the present step, the same each time.
            Otherwise up to `n` that were not handed out before: fewer, or none,
            while the step waits for `pending_`.
        return_rng : bool, default=False
            Also return the generator that `fit` would give each candidate.

        Returns
        -------
        X : ndarray of shape (n, p), or list of dicts
            The candidates; none once `done`.
        rngs : list of numpy.random.Generator
            Only with `return_rng`.
        """
        if n is not None and (not isinstance(n, Integral) or n < 0):
            raise ValueError(f"n must be None or a whole number >= 0, got {n!r}.")
        run = driver.current(self)
        rows, X = [], np.empty((0, run.domain.n_dims))
        if run.stop_reason is None:
            with driver.writing(self, run) as run:
                step = None if run.stop_reason else run.current_step(self)
            if step is not None:
                rows = step.hand_out(n)
                X = step.X[rows]
        points = run.space.decode(X)
        if not return_rng:
            return points
        if self.vectorized and rows:
            return points, [run.rng_for(rows[0])] * len(rows)
        return points, [run.rng_for(row) for row in rows]

    def tell(self, X: Any, y: Any, *, external: bool = False) -> Self:
        """Hand in measurements, in any order and in any pieces.

        A call that is refused changes nothing.

        Parameters
        ----------
        X : array-like, dict, list of dicts or DataFrame
            Points from `ask`, or a single one. They may have been rounded to
            float32 or to six digits. A table's columns are found by name, with or
            without the ``param_`` of `history_`, and other columns are ignored.
        y : array-like or float
            Their measurements: NaN or None for one that failed.
        external : bool, default=False
            The points are earlier experiments, not from `ask`. They cost no budget.
            Told before the first `ask`, the best becomes the start if `x0` is None.

        Returns
        -------
        self
        """
        fresh = not self.__sklearn_is_fitted__() and self.checkpoint is None
        run = driver.new_run(self) if fresh else driver.current(self)
        points = run.space.told(X)
        values = run.reader.told(y, len(points))
        if not values:
            return self
        if external:
            rows = run.domain.encode(points, "X", rounding=False)
            with driver.writing(self, driver.adopt(self, run) if fresh else run) as run:
                run.add_external(self, rows, values)
            return self
        with driver.writing(self, run) as run:
            if run.lost_track and run.stop_reason is None:
                run.current_step(self)
            if run.step is None:
                raise unknown_point(points[0], 0)
            matches = run.step.match(points, run.domain, all_handed=run.lost_track)
            for row, value in zip(matches, values, strict=True):
                run.record(row, value)
            if not run.step.n_open:
                run.close_step(self)
        return self

    def done(self) -> bool:
        """Tell whether the run has ended, its final measurements included."""
        if not self.__sklearn_is_fitted__() and self.checkpoint is None:
            return False
        return driver.current(self).stop_reason is not None

    def set_params(self, **params: Any) -> Self:
        """Set parameters. A new budget or stopping rule applies to the present run.

        Parameters
        ----------
        **params
            The parameters to set.

        Returns
        -------
        self
        """
        super().set_params(**params)
        if self.__sklearn_is_fitted__():
            self._settings.stale = True
        return self

    def _measurer(self, loss: Callable[..., Any], kwargs: dict[str, Any]) -> Measurer:
        return Measurer(
            loss,
            kwargs,
            vectorized=self.vectorized,
            n_jobs=self.n_jobs,
            skip_errors=self.on_error == "skip",
        )

    def _done_message(self) -> str:
        return (
            f"The run is done (stop_reason_={self.stop_reason_!r}, after "
            f"{self.n_evals_} measurements). To go on, lift that limit, as in "
            "set_params(max_evals=...); to start again, use sklearn.base.clone."
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array = False
        # This is scikit-learn's word for a fit that takes one argument.
        tags.target_tags.one_d_labels = True
        return tags
