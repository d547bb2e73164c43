"""The core genetic algorithm of Spall's survey, section 6.4.3."""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, ClassVar

import numpy as np

from .._core import (
    Observations,
    StochasticOptimizer,
    TableAlgorithm,
)
from .._population import STEP_SIZE, check_population
from .._sklearn import Interval, StrOptions
from .._space import Domain
from .._typing import Array
from .coding import BitCoding, RealCoding
from .nsga2 import NSGA2
from .operators import cross, roulette, splice_mask, tournament, uniform_mask
from .population import Population
from .steady_state import SteadyState

_COUNT = Interval(Integral, 1, None, closed="left")
_CHANCE = Interval(Real, 0, 1, closed="both")

#: A child that repeats a point of a discrete space mutates again up to this often.
MAX_REMUTATIONS = 10
#: The limits of the default `population_size`.
MIN_SIZE, MAX_SIZE = 12, 200
#: The widest mutation, as a share of each range.
MUTATION_SCALE = 0.3
#: The narrowest falls by this many decades for each decade of the run's length.
DECADES_PER_DECADE = 1.5


@dataclass(kw_only=True, eq=False, repr=False)
class GeneticAlgorithm(StochasticOptimizer):
    """Breed a population by selection, crossover and mutation.

    For many discrete or mixed variables, and for losses with many minima whose
    variables act nearly independently. An `asynchronous` run has no generations: each
    child competes with the worst member as soon as it is measured. With several
    `objectives`, or with `outcome_constraints`, it is NSGA-II, see :ref:`nsga2`. The
    parameters and results of `StochasticOptimizer` apply too.

    Parameters
    ----------
    population_size : int, default=None
        The members of a generation. After the first, an iteration measures
        ``population_size - n_elites`` children, and can use as many workers. If None,
        the size of `initial_population`; without one, up to 200 by budget and
        dimension, falling to 12 as the budget goes unless `n_elites` is set. For
        several objectives it is the root of the budget, from 12 to 200. Times the
        genes of a chromosome, it is limited to 25 million.
    initial_population : array-like or list of dicts, default=None
        Members of the first generation. `x0` joins them, and the rest are random.
    coding : {"real", "binary", "gray"}, default="real"
        A gene is a variable's value, or one of its bits. Bits need closed bounds.
    n_bits : int, default=16
        The bits of a real variable, or of one on a log scale. Other whole numbers
        and choices get as many as they need.
    selection : {"tournament", "roulette"}, default="tournament"
        A parent is the best of a few random members, or is drawn in proportion to
        its lead over the worst member, plus ``1 / population_size`` of the best lead.
    tournament_size : int, default=2
        The members in a tournament.
    n_elites : int, default=None
        The best members, which pass to the next generation. If None, half of all.
        In NSGA-II, all members compete with the children for a place, so it
        only sets the number of children. For several objectives None means 0.
    mutate_elites : bool, default=False
        The elites mutate too, and are measured anew.
    crossover : {"uniform", "one_point", "multi_point"}, default="uniform"
        Parents swap each gene by the toss of a coin, or all genes after a random
        splice point, or every other stretch between `n_splices` of them.
    n_splices : int, default=2
        The splice points of "multi_point"; at most all gaps between genes are used.
    crossover_rate : float, default=0.9
        The chance that two parents cross; otherwise their children are copies.
    mutation_rate : float, default=None
        The chance that a gene mutates: a bit flips, a number takes a normal step
        and a choice becomes another. If None, one gene of each child mutates, and
        now and then more; in a discrete space, until the child is a new point.
    step_size : float, array-like or dict, default=None
        The standard deviation of a normal step, for all variables or for each. Whole
        numbers move by at least 1. If None, it is drawn for each step on a log scale,
        from 0.3 of the range down to a limit that falls as the run goes.
    spread_tol : float, default=None
        Stop when a generation's best and worst losses differ by no more than this.
        In NSGA-II, all members must be feasible, and that close in each objective.
    remeasure : bool or "auto", default="auto"
        True replaces the elites' losses by new measurements in each iteration, for a
        loss that changes. "auto" looks for noise, and if there is any, measures the
        better half of the elites again in each iteration and ranks them by their
        means. It is False if ``n_final_evals=0``. To average the measurements of
        every child, set `n_repeats`.

    References
    ----------
    J. C. Spall, "Stochastic Optimization", section 6.4.

    Deb, Pratap, Agarwal and Meyarivan (2002), "A fast and elitist multiobjective
    genetic algorithm: NSGA-II".

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn_stochopt import GeneticAlgorithm
    >>> values, weights = np.array([6, 5, 8, 9, 6, 7]), np.array([2, 3, 6, 7, 5, 9])
    >>> opt = GeneticAlgorithm(bounds=[(0, 1)] * 6, integrality=True, maximize=True,
    ...                        constraints=lambda x: weights @ x <= 12, random_state=0)
    >>> opt.fit(lambda x: values @ x).x_
    array([1., 1., 0., 1., 0., 0.])
    """

    population_size: int | None = None
    initial_population: Any = None
    coding: str = "real"
    n_bits: int = 16
    selection: str = "tournament"
    tournament_size: int = 2
    n_elites: int | None = None
    mutate_elites: bool = False
    crossover: str = "uniform"
    n_splices: int = 2
    crossover_rate: float = 0.9
    mutation_rate: float | None = None
    step_size: Any = None
    spread_tol: float | None = None
    remeasure: bool | str = "auto"

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **StochasticOptimizer._parameter_constraints,
        "population_size": [Interval(Integral, 2, None, closed="left"), None],
        "initial_population": ["array-like", None],
        "coding": [StrOptions({"real", "binary", "gray"})],
        "n_bits": [Interval(Integral, 1, 52, closed="both")],
        "selection": [StrOptions({"tournament", "roulette"})],
        "tournament_size": [_COUNT],
        "n_elites": [Interval(Integral, 0, None, closed="left"), None],
        "mutate_elites": ["boolean"],
        "crossover": [StrOptions({"uniform", "one_point", "multi_point"})],
        "n_splices": [_COUNT],
        "crossover_rate": [_CHANCE],
        "mutation_rate": [_CHANCE, None],
        "step_size": STEP_SIZE,
        "spread_tol": [Interval(Real, 0, None, closed="left"), None],
        "remeasure": ["boolean", StrOptions({"auto"})],
    }
    _variable_kinds = frozenset({"real", "integer", "categorical"})
    _has_table_algorithm = _takes_outcomes = True

    @property
    def population_(self) -> Any:
        """The present generation, best first: an array, or a list of dicts."""
        population = getattr(self._state, "population", self._state)
        return population.domain.space.decode(population.X)

    @property
    def _tests_noise(self) -> bool:
        return self.remeasure == "auto" and self.n_final_evals != 0

    @property
    def _open_bounds(self) -> bool:
        return self.coding == "real"

    def _first_point(self) -> Any:
        given = self.initial_population
        if given is None or self.x0 is not None or self.space is not None:
            return self.x0
        if np.ndim(given) != 2 or not len(given):
            raise ValueError(
                "initial_population must have a row for each member, got shape "
                f"{np.shape(given)}."
            )
        return np.asarray(given)[0]

    def _start(self, domain: Domain, rng: np.random.Generator) -> Population:
        return self._first_generation(domain, rng, _default_size(domain))

    def _first_generation(
        self, domain: Domain, rng: np.random.Generator, default_size: int
    ) -> Population:
        """Step 0."""
        coding = self._coding(domain)
        given = domain.x0[None][: int(domain.x0_given or domain.rescued)]
        size = self.population_size
        if self.initial_population is not None:
            listed = domain.encode(self.initial_population, "initial_population")
            if self.x0 is not None and not domain.rescued:
                listed = np.vstack(
                    [given[: not (listed == given).all(1).any()], listed]
                )
            size = size or max(len(listed), 2)
            if len(listed) > size:
                raise ValueError(
                    f"initial_population and x0 give {len(listed)} members, more than "
                    f"population_size={size}. Raise that, or leave it unset."
                )
            given = given if domain.rescued else listed
        size = int(size or max(default_size, 2 * (self.n_elites or 0)))
        check_population(size, coding.length)
        n_elites = size // 2 if self.n_elites is None else int(self.n_elites)
        if n_elites >= size:
            raise ValueError(
                f"n_elites={n_elites} leaves no room for children in a population of "
                f"{size}. Lower it, or raise population_size."
            )
        drawn = coding.decode(coding.encode(domain.draw(rng, size - len(given))))
        first = np.vstack([given, drawn])
        genes = coding.encode(first)
        avoid_repeats = self.mutation_rate is None and domain.discrete.all()
        return Population(
            domain=domain,
            rng=rng,
            coding=coding,
            size=size,
            n_elites=n_elites,
            first=first,
            X=first[:0],
            genes=genes[:0],
            children=genes,
            best_x=domain.x0,
            seen=set(map(zlib.crc32, domain.keys(first))) if avoid_repeats else None,
        )

    def _coding(self, domain: Domain) -> RealCoding | BitCoding:
        if self.coding != "real":
            return BitCoding(domain, self.n_bits, gray=self.coding == "gray")
        if self.step_size is None:
            return RealCoding(domain, MUTATION_SCALE * domain.scale)
        return RealCoding(domain, domain.per_coordinate(self.step_size, "step_size"))

    def _propose(self, state: Population) -> Array:
        if state.first is not None:
            return state.first
        children = self._breed(state, state.size - state.n_elites)
        if self.mutate_elites:
            children = np.concatenate([children, state.genes[: state.n_elites]])
        self._mutate(state, children)
        if state.seen is not None and not state.noisy:
            self._mutate_repeats(state, children, state.note_repeats)
        state.children, state.n_repeats = children, self._n_remeasured(state)
        X = state.coding.decode(children)
        return np.vstack([state.X[: state.n_repeats], X]) if state.n_repeats else X

    def _breed(self, state: Population, n: int) -> np.ndarray:
        """Steps 1 and 2: select parents, and cross them in pairs."""
        rng, n_pairs = state.rng, (n + 1) // 2
        if self.selection == "roulette":
            parents = roulette(rng, state.y, 2 * n_pairs)
        else:
            parents = tournament(rng, state.y, 2 * n_pairs, self.tournament_size)
        shape = (n_pairs, state.coding.length)
        if self.crossover == "uniform":
            swapped = uniform_mask(rng, shape)
        else:
            n_splices = 1 if self.crossover == "one_point" else self.n_splices
            swapped = splice_mask(rng, shape, n_splices)
        swapped &= rng.random((n_pairs, 1)) < self.crossover_rate
        genes = state.genes.take(parents, axis=0)
        cross(genes, swapped)
        return genes[:n]

    def _mutate(self, state: Population, genes: np.ndarray) -> None:
        """Step 3."""
        rng, (n, length) = state.rng, genes.shape
        if self.mutation_rate is None:  # a gene of each child, and a few more
            draws = rng.random(n + n // 4)
            draws[n:] *= n
            hit = (length * draws).astype(np.intp)
            hit[:n] += np.arange(0, genes.size, length)
        else:
            hit = np.flatnonzero(rng.random(genes.size) < self.mutation_rate)
        decades = 0.0
        if self.step_size is None:
            progress = math.log10(1 + state.n_spent / length / 10)
            decades = 1 + DECADES_PER_DECADE * progress
        state.coding.mutate(rng, genes, hit, decades)

    def _mutate_repeats(
        self,
        state: Population,
        genes: np.ndarray,
        is_repeat: Callable[[Array], list[bool]],
    ) -> None:
        """Mutate again, a few times, the children that were measured before."""
        rows = np.arange(len(genes))
        for _ in range(MAX_REMUTATIONS):
            X = state.domain.snap(state.coding.decode(genes[rows]))
            if not any(repeats := is_repeat(X)):
                return
            rows, again = rows[repeats], state.coding.encode(X[repeats])
            self._mutate(state, again)
            genes[rows] = again

    def _n_remeasured(self, state: Population) -> int:
        n_kept = 0 if self.mutate_elites else state.n_elites
        if self.remeasure != "auto":
            return n_kept if self.remeasure else 0
        if state.noisy:
            return (n_kept + 1) // 2
        return int(
            self.n_final_evals != 0 and state.generation >= state.next_noise_test
        )

    def _update(self, state: Population, X: Array, y: Array) -> None:
        """Step 4: the children replace all but the elites."""
        n_kept, n = 0 if self.mutate_elites else state.n_elites, state.n_repeats
        if state.first is not None:  # earlier experiments compete for a place
            n_kept, state.first = len(state.y), None
        if n and self.remeasure == "auto":
            state.average(y[:n])
        elif n:
            state.y[:n] = np.where(y[:n] < math.inf, y[:n], state.y[:n])
            state.best_loss = math.inf
        state.merge(n_kept, X[n:], state.children, y[n:])
        state.generation += 1
        state.n_spent += len(y)
        self._shrink(state)

    def _shrink(self, state: Population) -> None:
        if self.population_size is self.initial_population is self.n_elites is None:
            state.size = min(state.size, _default_size(state.domain, state.n_spent))
            state.n_elites = state.size // 2

    def _update_moved(
        self, state: Population, asked: Array, X: Array, y: Array
    ) -> None:
        moved, n = (X != asked).any(axis=1), state.n_repeats
        state.children = np.where(
            moved[n:, None], state.coding.encode(X[n:]), state.children
        )
        # A repeat that was run elsewhere says nothing about its member.
        moved_repeats = moved & (np.arange(len(y)) < n)
        self._update(state, X, np.where(moved_repeats, math.inf, y))
        if moved_repeats.any():
            self._observe(state, X[moved_repeats], y[moved_repeats])

    def _table_algorithm(
        self, domain: Domain, rng: np.random.Generator, trials: Observations
    ) -> TableAlgorithm:
        if trials.goals.has_tradeoffs:
            return self._nsga2(domain, rng, trials.goals.n_objectives)
        if self._renews_elites:
            raise ValueError(
                "mutate_elites=True and remeasure=True act on each generation, and an "
                "asynchronous run has none. Unset them, or set asynchronous=False."
            )
        return SteadyState(self._settings_only(), self._start(domain, rng))

    def _nsga2(
        self, domain: Domain, rng: np.random.Generator, n_objectives: int
    ) -> NSGA2:
        if self._renews_elites:
            raise ValueError(
                "mutate_elites=True and remeasure=True discard measurements, and with "
                "objectives all of them count toward the front. Unset them."
            )
        if n_objectives == 1:
            return NSGA2(self._settings_only(), self._start(domain, rng))
        size = round(np.clip(math.sqrt(domain.budget), MIN_SIZE, MAX_SIZE))
        population = self._first_generation(domain, rng, size)
        population.n_elites = int(self.n_elites or 0)
        return NSGA2(self._settings_only(), population)

    @property
    def _renews_elites(self) -> bool:
        return bool(self.mutate_elites or (self.remeasure != "auto" and self.remeasure))

    def _observe(self, state: Population, X: Array, y: Array) -> None:
        state.merge(len(state.y), X, state.coding.encode(X), y)

    def _recommend(self, state: Population) -> tuple[Array, float, float]:
        if state.noisy:
            return state.best_by_upper_bound()
        return state.best_x, state.best_loss, math.nan

    def _stop_reason(self, state: Population) -> str | None:
        if self.spread_tol is None:
            return None
        close = state.y.item(-1) - state.y.item(0) <= self.spread_tol
        return "spread_tol" if close else None


def _default_size(domain: Domain, n_spent: int = 0) -> int:
    """Return a size that falls as the budget goes: first explore, then finish."""
    n_generations = 20 + 30 * math.sqrt(domain.n_dims)
    first = min(4 * domain.budget / n_generations, MAX_SIZE)
    return max(2 * int(first * (1 - n_spent / domain.budget) / 2), MIN_SIZE)
