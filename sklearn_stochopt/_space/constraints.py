"""Known limits on a point beyond its bounds: testing them, and projecting on them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize

from .._typing import Array, Mask
from .base import Space
from .equalities import find_polytopes
from .linear import SUM_SLACK, Linear, Quantities, Rows
from .polytope import Polytope

#: SLSQP projects at most this many variables, as its work grows with their cube.
MAX_PROJECTED_DIMS = 100

USE_AN_EQUALITY = (
    "If variables must meet an equality, such as fractions that sum to one, state it "
    "as LinearConstraint(A, b, b), or by name as Linear({...}, lb=b, ub=b). Solve an "
    "equality that is not linear for one variable, and search the others."
)


class Constraints:
    """The user's `constraints`, on encoded rows.

    Linear equalities, and the inequalities that share their variables, become
    `polytopes`, which have an exact projection. The methods see to the rest.
    `limits` and `scale` are those of the domain's coordinates.
    """

    def __init__(
        self, given: list[Any], space: Space, limits: Array, scale: Array
    ) -> None:
        self.space = space
        self.tests: list[Callable[[Any], Any]] = []
        self.inequalities: list[Rows | NonlinearConstraint] = []
        self.polytopes: list[Polytope] = []
        self.quantities = Quantities(space)
        for constraint in given:
            if isinstance(constraint, Linear | LinearConstraint):
                self.inequalities += self.quantities.rows(constraint)
            elif isinstance(constraint, NonlinearConstraint):
                if np.any(np.asarray(constraint.lb) >= np.asarray(constraint.ub)):
                    raise ValueError(
                        "Constraints that are not linear must be inequalities, with "
                        f"lb < ub. {USE_AN_EQUALITY}"
                    )
                self.inequalities.append(constraint)
            elif callable(constraint):
                self.tests.append(constraint)
            else:
                raise ValueError(
                    "Each of constraints must be a function that returns whether a "
                    "point is feasible, a Linear, a LinearConstraint or a "
                    f"NonlinearConstraint, got {constraint!r}."
                )
        if self._linear and not space.pooled:
            self.polytopes, taken = find_polytopes(
                self._linear, self.quantities, limits, scale
            )
            self._drop_rows(taken)

    @property
    def _linear(self) -> list[Rows]:
        return [c for c in self.inequalities if isinstance(c, Rows)]

    @property
    def opaque(self) -> bool:
        """Whether some are known only by calling them."""
        return bool(self.tests) or len(self._linear) < len(self.inequalities)

    def _drop_rows(self, taken: Mask) -> None:
        left = []
        for c in self.inequalities:
            if isinstance(c, Rows):
                kept, taken = ~taken[: len(c.A)], taken[len(c.A) :]
                if not kept.any():
                    continue
                c = c if kept.all() else c.take(kept)
            left.append(c)
        self.inequalities = left

    def satisfied(self, X: Array) -> Mask:
        """Tell which rows meet the constraints that are not in a polytope."""
        ok = np.ones(len(X), dtype=bool)
        if linear := self._linear:
            V = self.quantities.values(X)
            for rows in linear:
                ok &= (self._linear_margins(rows, X, V) >= 0).all(axis=1)
        if self.opaque:
            ok[ok] = [self._holds(point) for point in self.space.decode(X[ok])]
        return ok

    def _holds(self, point: Any) -> bool:
        for c in self.inequalities:
            if not isinstance(c, Rows) and not (_margins(c, point) >= 0).all():
                return False
        for test in self.tests:
            verdict = np.asarray(test(point.copy()))
            if verdict.dtype != bool:
                raise ValueError(
                    "A function in constraints must return True or False, got "
                    f"{verdict!r}. For g(x) >= 0, return that comparison, or pass "
                    "NonlinearConstraint(g, 0, np.inf)."
                )
            if not verdict.all():
                return False
        return True

    def _linear_margins(self, rows: Rows, X: Array, V: Array) -> Array:
        """Return how far inside each finite limit each point is."""
        A, lb, ub, branch = rows
        # Point by point, as a user would check it: a matrix product rounds otherwise.
        sums = np.reshape([A @ v for v in V], (len(V), len(A)))
        slack: Any = 0.0
        if self.quantities.named:
            listed = ~A[:, self.quantities.real].any(axis=1)
            slack = np.where(lb == ub, 1e-9, SUM_SLACK * listed) * (
                np.abs(V) @ np.abs(A.T)
            )
        below, above = sums - lb + slack, ub - sums + slack
        margins = np.hstack([below[:, lb > -np.inf], above[:, ub < np.inf]])
        if branch is not None:
            margins[X[:, 0] != branch] = 1.0
        return margins

    def _all_margins(self, x: Array) -> Array:
        X = x[None]
        V = self.quantities.values(X)
        point = self.space.decode(X)[0] if self.opaque else None
        margins = [
            self._linear_margins(c, X, V)[0]
            if isinstance(c, Rows)
            else _margins(c, point)
            for c in self.inequalities
        ]
        margins += [p.h - p.G @ p.values(X)[0] for p in self.polytopes]
        return np.concatenate(margins)

    def project(self, x: Array, scale: Array) -> Array:
        """Return about the nearest point, in units of `scale`, that is feasible.

        Discrete coordinates stay. The result may still be infeasible.
        """
        space, real = self.space, ~self.space.discrete
        if not self.inequalities or not 0 < real.sum() <= MAX_PROJECTED_DIMS:
            return x

        def moved(z: Array) -> Array:
            point = x.copy()
            point[real] += z * scale[real]
            return point.clip(space.low, space.high)

        def margins(z: Array) -> Array:
            return self._all_margins(moved(z))

        def residuals(z: Array) -> Array:
            X = moved(z)[None]
            return np.concatenate([p.E @ p.values(X)[0] - p.b for p in self.polytopes])

        # SLSQP's tolerances are absolute: count in the size of the violation.
        z0 = np.zeros(real.sum())
        unit = max(-margins(z0).min(initial=0.0), 1e-100)
        constraints = [{"type": "ineq", "fun": lambda z: margins(z) / unit - 1e-7}]
        if self.polytopes:
            constraints.append({"type": "eq", "fun": residuals})
        result = minimize(
            lambda z: (z @ z / 2, z),
            z0,
            jac=True,
            method="SLSQP",
            bounds=Bounds(
                ((space.low - x) / scale)[real], ((space.high - x) / scale)[real]
            ),
            constraints=constraints,
            options={"maxiter": 20, "ftol": 1e-10},
        )
        return moved(result.x) if np.isfinite(result.x).all() else x


def _margins(constraint: NonlinearConstraint, point: Any) -> Array:
    value = np.atleast_1d(constraint.fun(point.copy()))
    value, lb, ub = np.broadcast_arrays(value, constraint.lb, constraint.ub)
    return np.append((value - lb)[lb > -np.inf], (ub - value)[ub < np.inf])
