"""From an optimizer's parameters to a space, refusing early what cannot work."""

import inspect
import math
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from .._space import Space, VectorSpace, named_space
from .journal.identity import RUN_TIME_OPTIONS
from .search import MAX_ENUMERATED

if TYPE_CHECKING:
    from .base import StochasticOptimizer as Optimizer

_STOPS = ("max_evals", "max_time", "target", "tol", "xtol", "n_iter_no_change")
LIMITS = (*_STOPS, "n_final_evals")
_PROBLEM = ("bounds", "integrality", "space", "constraints", "maximize", "n_repeats")


def build_space(opt: "Optimizer") -> Space:
    """Return the space that the parameters describe, if the optimizer can search it."""
    budget, n_final = opt.max_evals or math.inf, opt.n_final_evals
    if not isinstance(n_final, str) and n_final >= budget:
        raise ValueError(
            f"n_final_evals={n_final} leaves nothing of max_evals={budget} for the "
            "search. Lower it, or raise max_evals."
        )
    space: Space
    if opt.space is None:
        space = VectorSpace(opt._first_point(), opt.bounds, opt.integrality)
    elif opt.bounds is None and opt.integrality is None:
        space = named_space(opt.space)
    else:
        raise ValueError(
            "space takes the place of bounds and integrality. Give either space, or "
            "those two."
        )
    if lacking := _lacking(opt, space):
        able = {
            cls.__name__
            for cls in _library_optimizers(type(opt))
            if cls._vector_measurements == opt._vector_measurements
            and not _lacking(cls(), space)
        }
        cure = "Give finite bounds, or use" if lacking == "open bounds" else "Use"
        advice = " or ".join(sorted(able)) or "real variables"
        raise ValueError(
            f"{type(opt).__name__} cannot handle {lacking}. {cure} {advice} instead."
        )
    return space


def _lacking(opt: "Optimizer", space: Space) -> str | None:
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


def _library_optimizers(cls: type) -> Iterator[Any]:
    """Yield the library's public optimizers, without importing a layer above."""
    package = __name__.partition(".")[0]
    family = [next(c for c in cls.__mro__ if c.__name__ == "StochasticOptimizer")]
    for member in family:
        family += member.__subclasses__()
        public = not (member.__name__.startswith("_") or inspect.isabstract(member))
        if public and member.__module__.startswith(f"{package}."):
            yield member


def check_can_end(opt: "Optimizer", space: Space) -> None:
    """Refuse a `fit` that nothing would stop."""
    if opt.max_evals is not None:
        return
    own = [name for name in opt.get_params(deep=False) if name.endswith("_tol")]
    if space.size() > MAX_ENUMERATED and all(
        getattr(opt, name) is None for name in (*_STOPS, "callback", *own)
    ):
        raise ValueError(
            "With max_evals=None, nothing would end fit. Set max_evals, max_time, "
            "target, tol, xtol or callback, or loop over partial_fit or ask and tell."
        )


class Settings:
    """The parameters under which a run stands, to tell what `set_params` changed."""

    def __init__(self, opt: "Optimizer") -> None:
        self.values = {name: v for name, v in vars(opt).items() if name[0] != "_"}
        self.stale = False

    def limits_changed(self, opt: "Optimizer") -> bool:
        """Tell whether the budget or a stopping rule is new; refuse a new problem."""
        path = opt.checkpoint
        if path is not None and str(path) != str(self.values["checkpoint"]):
            raise ValueError(
                "checkpoint has changed, but a journal must hold its run from the "
                "start. Set it back or to None, or use sklearn.base.clone."
            )
        for name in _PROBLEM:
            if not _same(self.values[name], getattr(opt, name)):
                raise ValueError(
                    f"{name} has changed, so the run cannot go on. Set it back, or "
                    "start a new run with sklearn.base.clone and bring in the old "
                    "measurements with tell(X, y, external=True)."
                )
        for name in opt.get_params(deep=False).keys() - {*LIMITS, *RUN_TIME_OPTIONS}:
            if not _same(self.values[name], getattr(opt, name)):
                message = f"{name} has changed in the middle of a run"
                if opt.checkpoint is not None:
                    raise ValueError(
                        f"{message}, which its journal could not replay. Set it back."
                    )
                warnings.warn(
                    f"{message}, so it may have no effect yet. To apply it for sure, "
                    "start a new run with sklearn.base.clone.",
                    stacklevel=4,
                )
        return any(self.values[name] != getattr(opt, name) for name in LIMITS)


def _same(old: Any, new: Any) -> bool:
    if old is new:
        return True
    with np.printoptions(threshold=2**62, floatmode="unique"):
        return repr(old) == repr(new)
