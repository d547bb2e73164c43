"""The nonlinear simplex method of Nelder and Mead."""

import math
from bisect import bisect_right
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from .._core import StochasticOptimizer
from .._retries import Retries
from .._scales import LogScale, ScaleSearch
from .._sklearn import Interval, StrOptions
from .._space import Domain
from .._typing import Array
from .noise import Noise, RunningMean

#: The simplex holds (p + 1) * p numbers: 200 MB at this many variables.
MAX_DIMS = 5_000
#: The defaults of `shrink`: the usual one, and that of Spall's Table 2.7 under noise.
SHRINK, NOISY_SHRINK = 0.5, 0.9
#: A simplex that noise hides is rebuilt this many times larger, and at least that size.
REGROWTH, LEAST_SIZE = 3, 0.02
#: Its repeats leave budget for this many measurements of the whole simplex.
MIN_SWEEPS = 15


@dataclass(kw_only=True)
class Simplex:
    domain: Domain
    rng: np.random.Generator
    scale: Array
    log: LogScale | None  # if set, the simplex lives in its coordinates
    vertices: list[Array] = field(default_factory=list)  # best first
    f: list[float] = field(default_factory=list)  # their losses
    total: Array  # the sum of the vertices
    trial: Array  # the points to measure next
    move: str = "build"  # what they are for
    rest: Array  # the sum of all but the worst
    centroid: Array
    reflected: tuple[Array, float]
    k: int = 0  # reflections tried
    observed: tuple[Array, float]  # the best point that was measured outside a move
    settled: tuple[Array, float, float] | None = None  # the best noisy answer so far
    noise: Noise = field(default_factory=Noise)
    m: int = 1  # measurements averaged for each point
    #: The first simplex and its losses, until the scale is tested.
    first: tuple[Array, list[float]] | None = None
    retries: Retries | None  # None under the textbook's rules
    #: What is being measured before the simplex goes on, and its points.
    pause: tuple[ScaleSearch | Retries, Array] | None = None


@dataclass(kw_only=True, eq=False, repr=False)
class NelderMead(StochasticOptimizer):
    """Move a simplex of p + 1 points downhill by reflecting its worst one.

    Quick on smooth losses of up to about ten real variables with little noise, like
    SciPy's ``minimize(method="Nelder-Mead")``. A simplex whose losses have all become
    equal is rebuilt around its best point. Each batch of measurements counts as an
    iteration. The parameters and results of `StochasticOptimizer` apply too.

    Parameters
    ----------
    reflection : float, default=1.0
        Spall's alpha.
    expansion : float, default=2.0
        Spall's gamma.
    contraction : float, default=0.5
        Spall's beta.
    shrink : float, default=None
        Spall's delta. If None, 0.5, or 0.9 once `remeasure` has found noise.
    initial_simplex : array-like of shape (p + 1, p) or list of dicts, default=None
        The first vertices. If None, `x0` and a step of a quarter of the range along
        each axis. Fixed variables do not count in p + 1.
    remeasure : bool or "auto", default="auto"
        True replaces the best vertex's loss by a new measurement before each
        reflection. "auto" looks for noise, and if there is any, rebuilds a simplex
        that it has come to hide, larger and with more measurements of each point; `x_`
        is then a simplex's centre. It is False if `shrink` or `initial_simplex` is set,
        or ``n_final_evals=0``. "auto" also measures failed points again while that
        helps, and treats variables without two bounds as :ref:`scales` tells.
    simplex_tol : float, default=None
        Stop when no vertex is farther from the best than this, relative to the
        best's norm or to 1, whichever is larger.
    spread_tol : float, default=None
        Stop when the root of the summed squared deviations of the vertices' losses
        from their mean is at most this. Not for noisy losses.

    References
    ----------
    J. C. Spall, *Introduction to Stochastic Search and Optimization*, Wiley, 2003,
    section 2.4.

    Examples
    --------
    >>> from scipy.optimize import rosen
    >>> from sklearn_stochopt import NelderMead
    >>> opt = NelderMead(x0=[-1.2, 1.0], simplex_tol=1e-8).fit(rosen)
    >>> opt.x_.round(6), opt.stop_reason_
    (array([1., 1.]), 'simplex_tol')
    """

    reflection: float = 1.0
    expansion: float = 2.0
    contraction: float = 0.5
    shrink: float | None = None
    initial_simplex: Any = None
    remeasure: bool | str = "auto"
    simplex_tol: float | None = None
    spread_tol: float | None = None

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **StochasticOptimizer._parameter_constraints,
        "reflection": [Interval(Real, 0, None, closed="neither")],
        "expansion": [Interval(Real, 1, None, closed="neither")],
        "contraction": [Interval(Real, 0, 1, closed="both")],
        "shrink": [Interval(Real, 0, 1, closed="neither"), None],
        "initial_simplex": ["array-like", None],
        "remeasure": ["boolean", StrOptions({"auto"})],
        "simplex_tol": [Interval(Real, 0, None, closed="left"), None],
        "spread_tol": [Interval(Real, 0, None, closed="left"), None],
    }

    @property
    def _textbook(self) -> bool:
        unset = self.shrink is None and self.initial_simplex is None
        return self.n_final_evals == 0 or not unset

    @property
    def _adaptive(self) -> bool:
        return self.remeasure == "auto" and not self._textbook

    def _first_point(self) -> Any:
        if self.x0 is None and self.initial_simplex is not None:
            return next(iter(self.initial_simplex), None)
        return self.x0

    def _start(self, domain: Domain, rng: np.random.Generator) -> Simplex:
        p, x0 = domain.n_dims, domain.x0
        if p > MAX_DIMS:
            raise ValueError(
                f"NelderMead takes at most {MAX_DIMS} variables, got {p}. Use SPSA."
            )
        log = LogScale.at_start(domain, domain.scale) if self._adaptive else None
        if self.initial_simplex is None:
            trial = _simplex(log or domain, x0, domain.scale / 4)
        else:
            trial = domain.encode(self.initial_simplex, "initial_simplex")
            edges = trial[1:] - trial[0]
            if len(edges) != p or np.linalg.matrix_rank(edges / domain.scale) < p:
                raise ValueError(
                    f"initial_simplex must hold {p + 1} points that do not lie in one "
                    f"hyperplane. Its {len(trial)} points do not span {p} variables."
                )
            if domain.rescued:  # every vertex has failed
                trial = trial - trial[0] + x0
        nowhere = x0, math.inf
        return Simplex(
            domain=domain,
            rng=rng,
            scale=domain.scale,
            log=log,
            retries=Retries() if self._adaptive else None,
            trial=trial,
            total=x0,
            rest=x0,
            centroid=x0,
            reflected=nowhere,
            observed=nowhere,
        )

    def _propose(self, state: Simplex) -> Array:
        if state.pause is not None:
            return state.pause[1]
        X = state.trial if state.log is None else state.log.to_x(state.trial)
        return X if state.m == 1 else X.repeat(state.m, axis=0)

    def _update(self, state: Simplex, X: Array, y: Array) -> None:
        losses = y.tolist()
        if state.pause is not None or math.inf in losses:
            if (batch := self._resume(state, X, y)) is None:
                return
            X, losses = batch[0], batch[1].tolist()
        if state.log is not None:
            X = state.log.to_u(X)
        if state.m > 1:
            X, losses = X[:: state.m], _means(state, losses)
        x, loss, f, move = X[0], losses[0], state.f, state.move
        if move == "reflect":
            state.reflected = x, loss
            if loss < f[0]:  # step 2b
                return self._try(state, "expand", x, self.expansion)
            if loss >= f[-1]:  # step 2c (ii)
                return self._try(state, "inside", state.vertices[-1], self.contraction)
            if loss >= f[-2]:  # step 2c (i)
                return self._try(state, "outside", x, self.contraction)
            _replace_worst(state, x, loss)  # step 2a
        elif move == "expand":
            better = loss < state.reflected[1]
            _replace_worst(state, *((x, loss) if better else state.reflected))
        elif move in ("inside", "outside"):
            if not (loss < f[-1] if move == "inside" else loss <= state.reflected[1]):
                return self._shrink(state)
            _replace_worst(state, x, loss)
        elif move == "remeasure":
            if self.remeasure == "auto":
                state.noise.add(RunningMean(f[0], 1), loss)
            if loss < math.inf:
                _set_simplex(state, state.vertices, [loss, *f[1:]])
                _test_scale(state, [f[0], loss])
            return self._reflect(state)
        else:  # "build", or "shrink", which keeps the best vertex
            kept = int(move == "shrink")
            _set_simplex(state, [*state.vertices[:kept], *X], f[:kept] + losses)
            if not state.k and self._adaptive:
                state.first = _to_x(state, X), losses
                if min(losses) == max(losses) < math.inf:
                    _test_scale(state, losses)
        self._next_iteration(state)

    def _resume(self, state: Simplex, X: Array, y: Array) -> tuple[Array, Array] | None:
        """Take a batch with failures, or a pause's; return the move's, once whole."""
        if state.pause is not None and isinstance(state.pause[0], ScaleSearch):
            search = state.pause[0]
            self._observe(state, X, y)
            state.pause = None if search.update(y) else (search, search.propose())
            if state.pause is None and search.grew:
                domain, state.scale = state.domain, search.scale
                state.vertices = list(_to_x(state, np.array(state.vertices)))
                state.log = log = LogScale.at_start(domain, search.scale)
                if log is not None:
                    state.vertices = list(log.to_u(np.array(state.vertices)))
                _set_simplex(state, state.vertices, state.f)
                state.move, state.settled = "build", None
                state.trial = _simplex(log or domain, domain.x0, search.scale / 4)
            return None
        if state.retries is None or state.m > 1:  # a mean does without a few
            return X, y
        batch = state.retries.take(X, y)
        pending = state.retries.pending
        state.pause = None if pending is None else (state.retries, pending)
        return batch

    def _update_moved(self, state: Simplex, asked: Array, X: Array, y: Array) -> None:
        if state.pause is None and state.move == "remeasure":
            self._observe(state, X, y)  # it says nothing of the best vertex
            return self._reflect(state)
        if state.pause is None and state.m > 1:
            X = X.reshape(-1, state.m, X.shape[1]).mean(axis=1).repeat(state.m, axis=0)
        self._update(state, X, y)

    def _next_iteration(self, state: Simplex) -> None:
        state.k += 1
        if self.remeasure == "auto":
            remeasure = state.noise.due(state.k) and not self._textbook
        else:
            remeasure = bool(self.remeasure)
        if self._rebuild(state):
            return
        if remeasure and state.f[0] < math.inf:
            state.move, state.trial = "remeasure", state.vertices[0][None]
        else:
            self._reflect(state)

    def _reflect(self, state: Simplex) -> None:  # step 1
        worst = state.vertices[-1]
        if state.k % (len(worst) + 20) == 0:  # clear the sum of its rounding errors
            state.total = np.sum(state.vertices, axis=0)
        state.rest = state.total - worst
        state.centroid = state.rest / float(len(worst))
        away = state.centroid - worst
        if self.reflection != 1:
            away *= self.reflection
        state.move, state.trial = "reflect", (state.centroid + away)[None]

    def _try(self, state: Simplex, move: str, x: Array, coefficient: float) -> None:
        state.move = move
        state.trial = (state.centroid + coefficient * (x - state.centroid))[None]

    def _shrink(self, state: Simplex) -> None:  # step 2d
        delta = self.shrink or (NOISY_SHRINK if state.noise.found else SHRINK)
        best, others = state.vertices[0], np.array(state.vertices[1:])
        state.move, state.trial = "shrink", best + delta * (others - best)

    def _rebuild(self, state: Simplex) -> bool:
        """Start a new simplex if this one can no longer tell its vertices apart."""
        domain, rng, f = state.domain, state.rng, state.f
        spread, p = f[-1] - f[0], domain.n_dims
        # Noise alone spreads the losses over about this many standard errors.
        unresolved = state.noise.found and (
            spread < math.sqrt(2 * math.log(p + 1)) * state.noise.error(state.m)
        )
        if not unresolved and spread > 1e-15 * abs(f[0]):
            return False
        if unresolved:
            extent = (np.ptp(state.vertices, axis=0) / state.scale).max()
            most = 0.5 if domain.closed.all() else 1e6 if state.log is None else 1.0
            size = min(max(REGROWTH * extent, LEAST_SIZE), most)
            state.settled = _noisy_answer(state)
            centre = state.settled[0]
            state.m = int(
                max(min(2 * state.m, domain.budget / (MIN_SWEEPS * (p + 1)), 1000), 1)
            )
        else:
            size, centre = 0.5 * 10 ** rng.uniform(-2, 0), state.vertices[0]
        steps = size * rng.choice([-1, 1], p) * state.scale
        trial = _simplex(state.log or domain, centre, steps)
        anew = unresolved or f[0] == math.inf
        state.move, state.trial = ("build", trial) if anew else ("shrink", trial[1:])
        return True

    def _observe(self, state: Simplex, X: Array, y: Array) -> None:
        # A better point cannot join in the middle of a move, but it is the answer.
        i = int(y.argmin())
        if y[i] < state.observed[1] and state.m == 1:
            state.observed = X[i], float(y[i])

    def _recommend(self, state: Simplex) -> tuple[Array, float, float]:
        if state.noise.found:
            x, loss, se = _noisy_answer(state)
            return _to_x(state, x), loss, se
        if not state.f:  # the first simplex waits for its retries
            return state.domain.x0, math.inf, math.nan
        x, loss = state.vertices[0], state.f[0]
        if state.move == "expand":
            x, loss = state.reflected
        if state.log is not None:
            x = state.log.to_x(x)
        if state.observed[1] < loss:
            x, loss = state.observed
        return x, loss, math.nan

    def _stop_reason(self, state: Simplex) -> str | None:
        if self.simplex_tol is not None and state.pause is None:
            vertices = _to_x(state, np.array(state.vertices))
            best = vertices[0]
            size = np.linalg.norm(vertices - best, axis=1).max()
            if size <= self.simplex_tol * max(1.0, float(np.linalg.norm(best))):
                return "simplex_tol"
        if self.spread_tol is not None and state.pause is None:
            f = state.f
            if f[-1] < math.inf and np.std(f) * math.sqrt(len(f)) <= self.spread_tol:
                return "spread_tol"
        return None


def _to_x(state: Simplex, U: Array) -> Array:
    return U if state.log is None else state.log.to_x(U)


def _noisy_answer(state: Simplex) -> tuple[Array, float, float]:
    # A single vertex may be lucky, and a fresh simplex is still wide.
    n, error = len(state.f), state.noise.error
    centre = state.total / n, sum(state.f) / n, error(state.m * n)
    vertex = state.vertices[0], state.f[0], error(state.m)
    answers = [centre, vertex, state.settled or centre]
    return min(answers, key=lambda answer: answer[1] + 4 * answer[2])


def _test_scale(state: Simplex, repeats: list[float]) -> None:
    """Look for a larger scale than the first simplex's, once."""
    if state.first is not None:
        (X, losses), state.first = state.first, None
        # Compare spreads alone: the simplex has moved since, and its level with it.
        lowest, level = min(losses), min(repeats)
        first = X, [y - lowest + level for y in losses]
        search = ScaleSearch.if_affordable(state.domain, state.rng, first, repeats)
        state.pause = None if search is None else (search, search.propose())


def _simplex(box: Domain | LogScale, x: Array, steps: Array) -> Array:
    """Return `x` and a step from it along each axis, turned back at a bound."""
    inside = (box.low <= x + steps) & (x + steps <= box.high)
    return np.vstack([x, x + np.diag(np.where(inside, steps, -steps))])


def _set_simplex(state: Simplex, vertices: list[Array], f: list[float]) -> None:
    order = sorted(range(len(f)), key=f.__getitem__)
    state.vertices, state.f = [vertices[i] for i in order], [f[i] for i in order]
    state.total = np.sum(vertices, axis=0)


def _replace_worst(state: Simplex, x: Array, loss: float) -> None:
    state.total = state.rest + x
    del state.vertices[-1], state.f[-1]
    rank = bisect_right(state.f, loss)
    state.vertices.insert(rank, x)
    state.f.insert(rank, loss)


def _means(state: Simplex, losses: list[float]) -> list[float]:
    means = [RunningMean() for _ in state.trial]
    for i, loss in enumerate(losses):
        state.noise.add(means[i // state.m], loss)
    return [running.mean for running in means]
