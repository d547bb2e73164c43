"""From an optimizer's parameters to a space, refusing early what cannot work."""

import inspect
import math
import warnings
from collections.abc import Callable
from importlib import import_module
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint

from .._space import Space
from .._storage.plain import RUN_TIME_OPTIONS
from .interface import Optimizer
from .limits import LIMITS, STOPS
from .problem import PARAMETERS, ProblemSpec, snapshot
from .search import MAX_ENUMERATED

#: The parameters that a run cannot go on without.
_PROBLEM = {*PARAMETERS, "asynchronous"} - {"x0"}


def build_space(opt: Optimizer, spec: ProblemSpec) -> Space:
    """Return the space of the problem, if the optimizer can search it."""
    if opt.asynchronous:
        check_has_table_algorithm(opt, "asynchronous=True")
    budget, n_final = opt.max_evals or math.inf, opt.n_final_evals
    if not isinstance(n_final, str) and n_final >= budget:
        raise ValueError(
            f"n_final_evals={n_final} leaves nothing of max_evals={budget} for the "
            "search. Lower it, or raise max_evals."
        )
    space = spec.build_space()
    if opt.objectives is not None or opt.outcome_constraints is not None:
        _check_outcomes(opt, space)
    if lacking := _lacking(opt, space):
        able = _those_that(
            lambda cls: (
                cls._vector_measurements == opt._vector_measurements
                and not _lacking(cls(), space)
            )
        )
        cure = "Give finite bounds, or use" if lacking == "open bounds" else "Use"
        advice = able or "real variables"
        raise ValueError(
            f"{type(opt).__name__} cannot handle {lacking}. {cure} {advice} instead."
        )
    return space


def _check_outcomes(opt: Optimizer, space: Space) -> None:
    if not opt._takes_outcomes:
        able = _those_that(lambda cls: cls._takes_outcomes)
        raise ValueError(
            f"{type(opt).__name__} takes one loss, so it cannot handle objectives or "
            f"outcome_constraints. Use {able} instead."
        )
    if opt.maximize:
        raise ValueError(
            "maximize has no meaning beside objectives, which give each outcome its "
            "direction. Leave it out, and write objectives={name: 'max'}."
        )
    if opt.target is not None and len(opt.objectives or ()) > 1:
        raise ValueError(
            "target has no meaning for several objectives. Leave it out, or keep one "
            "objective and put limits on the others in outcome_constraints."
        )
    if not space.free.any():
        raise ValueError(
            "Every variable is fixed, so there is nothing to trade off. Give at least "
            "one a range or several choices."
        )


def check_has_table_algorithm(opt: Optimizer, what: str) -> None:
    """Refuse `what` for an algorithm that needs whole batches of its own points."""
    if not opt._has_table_algorithm:
        able = _those_that(lambda cls: cls._has_table_algorithm)
        raise ValueError(
            f"{type(opt).__name__} learns only from whole batches of its own points, "
            f"so it cannot handle {what}. Use {able} instead."
        )


def _lacking(opt: Optimizer, space: Space) -> str | None:
    """Name what the space has and the optimizer does not declare."""
    if space.pooled:
        return None if "pool" in opt._variable_kinds else "a pool"
    present = {
        "categorical": space.categorical,
        "integer": space.discrete & ~space.categorical,
        "real": ~space.discrete,
    }
    for kind, mask in present.items():
        if mask.any() and kind not in opt._variable_kinds:
            return f"{kind} variables"
    if not opt._open_bounds and not np.isfinite([space.low, space.high]).all():
        return "open bounds"
    return None


def _those_that(can: Callable[[Any], bool]) -> str:
    """Name the package's public optimizers that pass a test."""
    package = import_module(__name__.partition(".")[0])
    public = {name: getattr(package, name) for name in sorted(package.__all__)}
    return " or ".join(
        name
        for name, cls in public.items()
        if inspect.isclass(cls) and issubclass(cls, Optimizer)
        if not inspect.isabstract(cls) and can(cls)
    )


def check_can_end(opt: Optimizer, space: Space) -> None:
    """Refuse a `fit` that nothing would stop."""
    if opt.max_evals is not None:
        return
    own = [name for name in opt.get_params(deep=False) if name.endswith("_tol")]
    if space.size() > MAX_ENUMERATED and all(
        getattr(opt, name) is None for name in (*STOPS, "callback", *own)
    ):
        raise ValueError(
            "With max_evals=None, nothing would end fit. Set max_evals, max_time, "
            "target, tol, xtol or callback, or loop over partial_fit or ask and tell."
        )


class Settings:
    """The parameters under which a run stands, to tell which the user has changed."""

    def __init__(self, opt: Optimizer) -> None:
        self.values = {n: snapshot(v) for n, v in vars(opt).items() if n[0] != "_"}
        self.stale = False

    def others_changed(self, opt: Optimizer) -> list[str]:
        """Return the changed parameters that are no limit and no run-time option."""
        names = opt.get_params(deep=False).keys() - {*LIMITS, *RUN_TIME_OPTIONS}
        return [n for n in sorted(names) if not _same(self.values[n], getattr(opt, n))]

    def limits_changed(self, opt: Optimizer) -> bool:
        """Tell whether the budget or a stopping rule is new; refuse a new problem."""
        path = opt.checkpoint
        if path is not None and str(path) != str(self.values["checkpoint"]):
            raise ValueError(
                "checkpoint has changed, but a journal must hold its run from the "
                "start. Set it back or to None, or use sklearn.base.clone."
            )
        for name in self.others_changed(opt):
            if opt.checkpoint is not None:
                raise ValueError(
                    f"{name} has changed in the middle of a run, which its journal "
                    "could not replay. Set it back, or set warm_start=True to go on "
                    "with all measurements."
                )
            if name in _PROBLEM:
                raise ValueError(
                    f"{name} has changed, so the run cannot go on. Set it back, or "
                    "start a new run with sklearn.base.clone and bring in the old "
                    "measurements with tell(X, y, external=True)."
                )
            warnings.warn(
                f"{name} has changed in the middle of a run, so it may have no effect "
                "yet. To apply it for sure, start a new run with sklearn.base.clone.",
                stacklevel=4,
            )
        return any(self.values[name] != getattr(opt, name) for name in LIMITS)


def _same(old: Any, new: Any) -> bool:
    if old is new:
        return True
    if type(old) is type(new):
        if isinstance(old, LinearConstraint):
            return _same(vars(old), vars(new))
        if type(old) is dict and list(old) == list(new):
            return all(map(_same, old.values(), new.values()))
        if type(old) in (list, tuple):
            return len(old) == len(new) and all(map(_same, old, new))
    with np.printoptions(threshold=2**62, floatmode="unique"):
        return repr(old) == repr(new)
