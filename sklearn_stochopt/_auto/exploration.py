"""The global search's turns beside a descent: weighing other basins and choices."""

import math

import numpy as np

from .._bayesian import BayesianSearch
from .._bayesian.cube import Cube
from .._bayesian.resolution import noise_falls_with_the_loss
from .._core import Estimate, Observations
from .._gaussian_process.reduction import squared_distances
from .._typing import Array, Mask
from .local_search import LocalSearch

#: A turn is as long as the run so far, or this share of the budget; at most so long.
TURN_SHARE, MAX_TURN = 0.3, 200
#: All turns together take at most this many evaluations, or this share of them all.
MAX_EVALS, MAX_SHARE = 300, 0.05
#: Under noise a turn is due once the descent's minima have agreed for this share of its
#: window. As much again must pass after a turn, and twice as much after each further.
PATIENCE = 0.15
#: The first turn waits for that only until the room left is this share of a full turn.
SHORTEST_TURN = 0.6
#: The descent must also have filled this share of its window.
MIN_AGE = 0.5
#: A step has a further point for each so many rows of the model, up to that many.
STEP_GROWTH, MAX_STEP = 40, 10
#: A descent covers the points within this squared whitened distance, d + 2 times over.
COVER = 2.0
#: The global model takes one in so many of a descent's measurements, while they make
#: up less than this share of its rows and a few. More would make it model one basin.
THINNING, DESCENT_SHARE, MIN_DESCENT_ROWS = 3, 1 / 3, 15
#: A new descent is given at most this many of the global search's measurements.
MAX_HANDED_OVER = 400
#: Its width is judged on the nearest so many of them for each variable.
NEAR_EACH = 6
#: Under noise, so many of the lowest measurements are each averaged with that many
#: nearest ones, which count as at most `LUCK` noise deviations higher.
MAX_JUDGED, N_NEIGHBOURS, LUCK = 20, 4, 3.0


def covered(descents: list[LocalSearch], X: Array) -> Mask:
    """Tell which points lie where one of the descents draws."""
    inside = np.zeros(len(X), dtype=bool)
    for gaussian in (descent.gaussian for descent in descents):
        squares = (gaussian.whiten(X) ** 2).sum(axis=1)
        inside |= gaussian.matches(X) & (squares <= COVER * (gaussian.d + 2))
    return inside


class Exploration:
    """Turns in which the global search measures away from the descents.

    Only `propose` fits the model, so a resumed run repeats none of the fits. When the
    model sees nothing left to gain, it proposes the descent's own draws, and their
    arrival ends the turn.
    """

    def __init__(self, search: BayesianSearch, trials: Observations) -> None:
        self.search, self.trials = search, trials
        self.is_on = False
        self.rows: list[int] = []  # of the latest turn
        self.n_evals = self.n_turns = self.n_descent_rows = 0
        self.length = 0.0
        self.ended_at = self.first_proposal = 0

    @property
    def batch_size(self) -> int:
        """The points of a step, if the user has no wish."""
        return min(
            1 + (len(self.trials) - len(self.search.left_out)) // STEP_GROWTH, MAX_STEP
        )

    def thin(self, rows: np.ndarray) -> None:
        """Keep most of a descent's new measurements from the global model."""
        for row in rows.tolist():
            n_kept = row - len(self.search.left_out)
            has_room = self.n_descent_rows < DESCENT_SHARE * n_kept + MIN_DESCENT_ROWS
            if has_room and row % THINNING == 0 and self.trials.y[row] < math.inf:
                self.n_descent_rows += 1
            else:
                self.search.left_out.append(row)

    def latest_rows(self) -> np.ndarray:
        """Return the latest rows of the global model that lie within the space."""
        kept = self.trials.inside.copy()
        kept[self.search.left_out] = False
        return np.flatnonzero(kept)[-MAX_HANDED_OVER:]

    def is_due(self, descent: LocalSearch, is_over: bool, room: float) -> bool:
        """Tell whether the descent has so little to gain that a turn costs little.

        `room` is the number of evaluations that are left for other basins.
        """
        trials = self.trials
        if not self.n_descent_rows:
            return False
        if self.n_evals >= max(MAX_EVALS, MAX_SHARE * len(trials)):
            return False
        if is_over or descent.n_fresh:
            return is_over
        if not trials.noisy:
            return descent.settled and self._has_waited(descent)
        is_slow = descent.minima.n_settled >= PATIENCE * descent.window
        full_turn = min(TURN_SHARE * trials.domain.budget, MAX_TURN)
        is_urgent = not self.n_turns and room <= SHORTEST_TURN * full_turn
        if not (is_slow or is_urgent) or descent.n_seen < MIN_AGE * descent.window:
            return False
        # Noise that falls with the loss lets a descent gain at an undiminished rate.
        may_gain = descent.start_may_win or noise_falls_with_the_loss(trials)
        return not may_gain and self._has_waited(descent)

    def _has_waited(self, descent: LocalSearch) -> bool:
        wait = PATIENCE * descent.window * 2.0 ** min(self.n_turns - 1, 30)
        return len(self.trials) >= self.ended_at + wait

    def begin(self) -> None:
        """Begin a turn."""
        trials, self.is_on, self.rows = self.trials, True, []
        self.length = max(len(trials), TURN_SHARE * trials.domain.budget)
        self.length = min(self.length, MAX_TURN)
        self.first_proposal = trials.n_proposed

    def propose(
        self, descents: list[LocalSearch], n: int, rng: np.random.Generator
    ) -> Array:
        """Return `n` points: elsewhere, or if that is hopeless, the descent's draws."""
        X = self.search.explore(self.trials, n, rng, lambda X: covered(descents, X))
        if len(X):
            return X
        gaussian = descents[0].gaussian
        Z = rng.standard_normal((n, gaussian.d))
        return gaussian.points(Z / np.maximum(np.abs(Z).max(initial=0), 1.0))

    def update(self, descents: list[LocalSearch], rows: np.ndarray) -> None:
        """Take the measurements of a turn, and end it if it is over."""
        trials = self.trials
        X, y = trials.X[rows], trials.y[rows]
        if (own := covered(descents[:1], X)).any():
            descents[0].observe(X[own], y[own], trials.streams[rows][own])
        self.rows += rows[~own].tolist()
        self.n_evals += len(rows)
        is_repeat = len(rows) == 1 and trials.last_repeat == rows[0] + 1
        is_stale = trials.n_spent <= self.first_proposal  # asked before the turn
        is_declined = own.all() and not (is_repeat or is_stale)
        self.is_on = not is_declined and len(self.rows) < self.length

    def end(self, descents: list[LocalSearch]) -> Estimate | None:
        """End the turn; return a point that seems better than the descents' answers."""
        trials, self.is_on = self.trials, False
        self.n_turns, self.ended_at = self.n_turns + 1, len(trials)
        best = min((descent.answer for descent in descents), key=lambda a: a.loss)
        if trials.y[self.rows].min(initial=math.inf) >= best.loss:
            return None
        found = self.best_of(np.array(self.rows))
        return found if found.loss < best.loss else None

    def best_of(self, rows: np.ndarray) -> Estimate:
        """Return the best of these rows; under noise, its neighbours have a say."""
        trials = self.trials
        rows = rows[np.argsort(trials.y[rows], kind="stable")[:MAX_JUDGED]]
        if not (noise := trials.noise_std()) > 0:
            return self._measured(rows[0])
        others = np.union1d(rows, self.latest_rows())
        others = others[trials.y[others] < math.inf]
        cube = Cube(trials.domain, trials.X, trials.lowest_x)
        squares = squared_distances(
            cube(trials.X[rows]), cube(trials.X[others]), trials.domain.categorical
        )
        nearest = others[np.argsort(squares, axis=1, kind="stable")[:, :N_NEIGHBOURS]]
        y = trials.y[rows]
        # Neighbours on a slope say no more than that the measurement was lucky.
        levels = np.minimum(trials.y[nearest], y[:, None] + LUCK * noise).mean(axis=1)
        best = np.maximum(levels, y).argmin()
        return self._measured(rows[best])._replace(loss=max(levels[best], y[best]))

    def width_at(self, x: Array) -> float:
        """Return how far from `x` the nearest points lie, as a share of the ranges."""
        trials, domain = self.trials, self.trials.domain
        cube = Cube(domain, trials.X, x)
        U = cube(trials.X[self.latest_rows()])
        squares = squared_distances(cube(x[None]), U, domain.categorical)[0]
        return math.sqrt(
            np.sort(squares)[: NEAR_EACH * domain.n_dims].max() / domain.n_dims
        )

    def _measured(self, row: int) -> Estimate:
        return Estimate(self.trials.X[row].copy(), self.trials.y.item(row), math.nan)
