"""An optimizer as a method of ``scipy.optimize.minimize``."""

import inspect
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from .._core import StochasticOptimizer
from .._core.measure import takes_rng
from .._estimators.optimizer import OUTCOMES, own_copy
from .._sklearn import validate_params
from .._storage.plain import name_of
from .._typing import Array
from ._scipy_limits import box_of, constraints_of, moved_inside

OPTIMIZER = {"optimizer": [StochasticOptimizer, None]}
_OUR_NAMES = {"maxfev": "max_evals", "maxfun": "max_evals", "disp": "verbose"}
#: With only `maxiter` for a limit, the first budget is at most this many calls, and it
#: grows by at most this factor at a time.
_FIRST_BUDGET, _GROWTH = 10_000, 5
#: SciPy's status for a run that its callback has stopped.
_STOPPED = 99


@validate_params(OPTIMIZER, prefer_skip_nested_validation=False)
def as_scipy_method(
    optimizer: StochasticOptimizer | None = None,
) -> Callable[..., OptimizeResult]:
    """Return a ``method`` for ``scipy.optimize.minimize``, or a Qiskit ``Minimizer``.

    It takes ``args``, ``bounds``, ``constraints`` and both forms of ``callback``,
    and ignores derivatives. Bounds and constraints add to the
    optimizer's own, and a start outside them is moved inside, as ``basinhopping``
    needs. ``options`` are ``maxfev``, ``maxiter``, ``disp`` and the optimizer's
    parameters. If only ``maxiter`` is given, and `max_evals` is at its default, the
    budget grows until that many iterations are made or a noise-free loss stops falling.

    Parameters
    ----------
    optimizer : StochasticOptimizer, default=None
        Cloned for each call. None means `AutoOptimizer`.

    Returns
    -------
    method : callable
        Its ``OptimizeResult`` has ``x``, ``fun``, ``nfev``, ``nit``, ``message``,
        ``status`` and ``success``, the standard error ``fun_se``, and the fitted
        ``optimizer``. A spent budget is a success. A stop by the callback
        (status 99) is not, nor a run whose measurements all failed (status 1).

    Examples
    --------
    >>> from scipy.optimize import minimize
    >>> from sklearn_stochopt import NelderMead
    >>> from sklearn_stochopt.adapters import as_scipy_method
    >>> method = as_scipy_method(NelderMead(random_state=0))
    >>> minimize(lambda x: abs(x - [1, 2]).sum(), [3, 3], method=method).x.round(3)
    array([1., 2.])
    """
    return _ScipyMethod(minimizer(optimizer))


def minimizer(
    optimizer: StochasticOptimizer | None, *unset: str
) -> StochasticOptimizer:
    """Return a fresh optimizer for a host that minimizes over vectors."""
    return own_copy(optimizer, "The adapter", ("space", "maximize", *OUTCOMES, *unset))


@dataclass(frozen=True)
class _ScipyMethod:
    optimizer: StochasticOptimizer

    def lower(self) -> str:
        """Return SciPy's name for a callable method; ``shgo`` takes each for a name."""
        return "_custom"

    def __call__(
        self,
        fun: Callable[..., Any],
        x0: Any,
        jac: Any = None,
        bounds: Any = None,
        *,
        args: tuple[Any, ...] = (),
        hess: Any = None,
        hessp: Any = None,
        constraints: Any = (),
        callback: Callable[..., Any] | None = None,
        maxiter: float | None = None,
        **options: Any,
    ) -> OptimizeResult:
        opt, has_budget = _with_options(minimizer(self.optimizer), options)
        maxiter = None if maxiter == math.inf else maxiter
        x0 = np.atleast_1d(np.asarray(x0, dtype=float))
        box = box_of(x0, bounds, opt.bounds)
        limits = constraints_of(constraints) + constraints_of(opt.constraints)
        monitor = _Callback(callback, opt.callback, maxiter)
        opt.set_params(
            x0=moved_inside(x0, box, limits), bounds=box, constraints=limits or None
        )
        if callback is not None or maxiter is not None:
            opt.set_params(callback=monitor)
        if opt.n_final_evals == 0 and opt.max_evals != 1:
            opt.set_params(n_final_evals=1)  # hosts compare results by their `fun`
        try:
            if maxiter is None or has_budget:
                opt.fit(_as_loss(fun, args))
            else:
                _fit_iterations(opt, _as_loss(fun, args), maxiter, monitor)
        except RuntimeError as error:
            if getattr(opt, "stop_reason_", None) != "failed":
                raise
            return _result(opt, opt.x0, math.inf, math.nan, 1, str(error))
        message = f"Stopped by {monitor.reason or opt.stop_reason_}."
        status = _STOPPED if monitor.reason == "callback" else 0
        return _result(opt, opt.x_, opt.loss_, opt.loss_se_, status, message)


@dataclass
class _Callback:
    """The optimizer's callback: calls the host's and the user's, and counts."""

    host_callback: Callable[..., Any] | None
    own_callback: Callable[..., Any] | None
    maxiter: float | None
    reason: str | None = None

    def __call__(self, opt: StochasticOptimizer) -> bool:
        if self.maxiter is not None and opt.n_iter_ >= self.maxiter:
            self.reason = "maxiter"
        if self.host_callback is not None and opt.stop_reason_ != "failed":
            try:
                _report(self.host_callback, opt)
            except StopIteration:
                self.reason = "callback"
        own_stop = self.own_callback is not None and self.own_callback(opt)
        return bool(own_stop or self.reason)


def _fit_iterations(
    opt: StochasticOptimizer, loss: Any, maxiter: float, monitor: _Callback
) -> None:
    """Fit under growing budgets, since the calls in an iteration are not known."""
    budget = max(opt.max_evals or 1, min(math.ceil(1.1 * maxiter), _FIRST_BUDGET))
    opt.set_params(max_evals=budget).fit(loss)
    while opt.stop_reason_ == "max_evals" and monitor.reason is None:
        growth = min(1.1 * maxiter / max(opt.n_iter_, 1), _GROWTH)
        before, budget = opt.loss_, math.ceil(growth * budget)
        opt.set_params(max_evals=budget, warm_start=True).fit(loss)
        if opt.loss_se_ == 0 and opt.loss_ >= before and monitor.reason is None:
            monitor.reason = "convergence"


def _report(callback: Callable[..., Any], opt: StochasticOptimizer) -> None:
    """Call back in the form that the name of the callback's parameter asks for."""
    try:
        names = set(inspect.signature(callback).parameters)
    except ValueError:  # some built-ins have no signature
        names = set()
    if names == {"intermediate_result"}:
        so_far = OptimizeResult(
            x=opt.x_, fun=opt.loss_, nfev=opt.n_evals_, nit=opt.n_iter_
        )
        callback(intermediate_result=so_far)
    else:
        callback(opt.x_)


def _result(
    opt: StochasticOptimizer, x: Array, fun: float, se: float, status: int, message: str
) -> OptimizeResult:
    return OptimizeResult(
        x=x,
        fun=fun,
        fun_se=se,
        nfev=opt.n_evals_,
        nit=opt.n_iter_,
        status=status,
        success=status == 0,
        message=message,
        optimizer=opt,
    )


@dataclass
class _Loss:
    """SciPy's objective as a loss. Journals know it by its ``__name__``."""

    fun: Callable[..., Any]
    args: tuple[Any, ...]
    has_gradient: bool
    __name__: str

    def __call__(self, x: Array, **rng: Any) -> Any:
        value = self.fun(x, *self.args, **rng)
        return value[0] if self.has_gradient else value


class _LossWithRng(_Loss):
    def __call__(self, x: Array, rng: Any = None) -> Any:  # type: ignore[override]
        return super().__call__(x, rng=rng)


def _as_loss(fun: Any, args: tuple[Any, ...]) -> Callable[..., Any]:
    """Take off SciPy's wrappers: they hide `rng`, and answer repeats from a cache."""
    name = "_call" if args else name_of(fun)  # as in the journals of release 0.1.0
    has_gradient = False
    while type(fun).__module__.startswith("scipy."):
        if type(fun).__name__ == "MemoizeJac":
            fun, has_gradient = fun.fun, True
        elif type(fun).__name__ == "_FunctionWrapper":
            fun, args = fun.f, tuple(fun.args)
        else:
            break
    if not (args or has_gradient):
        return fun
    wants_rng = takes_rng(partial(fun, None, *args))
    return (_LossWithRng if wants_rng else _Loss)(fun, args, has_gradient, name)


def _with_options(
    opt: StochasticOptimizer, options: dict[str, Any]
) -> tuple[StochasticOptimizer, bool]:
    """Return the optimizer, and whether anyone has chosen its budget."""
    params = {
        _OUR_NAMES.get(name, name): value
        for name, value in options.items()
        if value is not None or name not in _OUR_NAMES  # to SciPy, None is the default
    }
    has_budget = "max_evals" in params or opt.max_evals != type(opt).max_evals
    if params.get("max_evals") == math.inf:
        has_budget = False
        del params["max_evals"]
    elif isinstance(budget := params.get("max_evals"), float) and budget > 0:
        params["max_evals"] = math.ceil(budget)
    if unknown := sorted(params.keys() - opt.get_params().keys()):
        warnings.warn(
            f"Unknown solver options: {', '.join(unknown)}. The options are maxfev, "
            f"maxiter, disp and the parameters of {type(opt).__name__}.",
            OptimizeWarning,
            stacklevel=4,
        )
    known = {name: value for name, value in params.items() if name not in unknown}
    return minimizer(opt.set_params(**known)), has_budget
