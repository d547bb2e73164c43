"""Variables without two bounds, whose scale the start only hints at."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import fdtrc

from ._space import Domain
from ._typing import Array, Mask

#: A logarithm's pole lies beyond the bound by at least this share of the start's
#: distance from it, as a variable can get lost among values that are all negligible.
MIN_POLE = 0.02
#: The first probes lie this many scales from the start; then ever `GROWTH` times more.
FIRST_RADIUS, GROWTH = 0.5, 4.0
#: The new scale, in units of the probes' distance at which the loss changed.
SCALE_PER_RADIUS = 4.0
#: Probes go at most this many scales from the start, or this far if that is more.
MAX_RADIUS, MAX_DISTANCE = 1000.0, 20.0
#: P-values below which probes overrule the guess, confirm it, and get another look.
PROOF, CLEAR, SUSPECT = 1e-4, 0.002, 0.1
#: The ratio of the loss's variance to the noise's at the distance that is sought.
WANTED_RATIO = 25.0
#: Beyond this radius a smaller change counts too. Nearer, it may be all that a periodic
#: loss has to show, and the guess was right.
FAR_RADIUS = 10.0
#: The most looks at one distance, and the most groups of variables that are probed.
MAX_LOOKS, MAX_GROUPS = 4, 3
#: The probes at the first distance before they are taken to show nothing.
N_FIRST = 8
#: The probes' share of the budget if nothing has shown, and if some variable has.
SHARE_IF_FLAT, SHARE_OTHERWISE = 0.3, 0.12


def one_sided(domain: Domain) -> Mask:
    """Tell which variables are real with one bound; under constraints, none.

    A log scale would bend a straight constraint.
    """
    single = np.isfinite(domain.low) != np.isfinite(domain.high)
    return single & ~domain.discrete & (not domain.constrained)


class LogScale:
    """Coordinates u that are logarithmic in the distance from a single bound.

    At `centre` they equal x and have slope 1, so steps there keep their size.

    Parameters
    ----------
    length : ndarray of shape (p,)
        From `centre` to the logarithm's pole, which lies beyond the bound. It is
        infinite for the variables that stay as they are.

    Attributes
    ----------
    low, high : ndarray of shape (p,)
        The bounds of u.
    """

    def __init__(self, domain: Domain, centre: Array, length: Array) -> None:
        self.domain, self.length = domain, length
        self.columns = j = np.flatnonzero(np.isfinite(length))
        self.centre = centre[j]
        self.signed = np.where(np.isfinite(domain.low[j]), length[j], -length[j])
        self.low, self.high = self.to_u(domain.low), self.to_u(domain.high)

    @classmethod
    def at_start(cls, domain: Domain, scale: Array) -> "LogScale | None":
        """Return the log scale around `x0`, or None if no variable is one-sided.

        A bound that keeps a variable away from zero suggests that ratios matter, so
        the pole is at zero. With any other, only growth is logarithmic.
        """
        if not (chosen := one_sided(domain)).any():
            return None
        distance = room(domain, domain.x0)
        to_zero = gap_to_zero(domain)
        pole = np.where(to_zero > 0, to_zero, distance)
        pole = pole.clip(MIN_POLE * distance, distance)
        length = np.maximum(distance + pole, scale / 2)
        return cls(domain, domain.x0, np.where(chosen, length, math.inf))

    def to_u(self, X: Array) -> Array:
        """Return the coordinates of points; one beyond a bound counts as on it."""
        j, U = self.columns, X.copy()
        inside = X[..., j].clip(self.domain.low[j], self.domain.high[j])
        ratio = np.maximum((inside - self.centre) / self.signed, -1 + 1e-15)
        U[..., j] = self.centre + self.signed * np.log1p(ratio)
        return U

    def slope(self, u: Array) -> Array:
        """Return the derivative of x by u, for each variable."""
        slope = np.ones(len(u))
        slope[self.columns] += (self.to_x(u)[self.columns] - self.centre) / self.signed
        return slope

    def to_x(self, U: Array) -> Array:
        """Return the points that have these coordinates, exact on a bound."""
        j, X = self.columns, U.copy()
        u = U[..., j]
        exponent = np.minimum((u - self.centre) / self.signed, 100.0)
        x = self.centre + self.signed * np.expm1(exponent)
        x = np.where(u <= self.low[j], self.domain.low[j], x)
        X[..., j] = np.where(u >= self.high[j], self.domain.high[j], x)
        return X


def gap_to_zero(domain: Domain) -> Array:
    """Return how far each variable's bounds keep it from zero; positive if they do."""
    return np.maximum(domain.low, -domain.high)


def room(domain: Domain, x: Array) -> Array:
    """Return the distance from `x` to each variable's nearer bound."""
    return np.minimum(x - domain.low, domain.high - x)


class ScaleSearch:
    """Probes ever farther from the start, until the loss changes by more than noise.

    Variables that share a guessed scale are probed together. Call `propose` and
    `update` in turn; each batch has `size` points.

    Attributes
    ----------
    scale : ndarray of shape (p,)
        The result. It is the domain's where the first probes showed a change, and
        also where none did.
    """

    def __init__(
        self, domain: Domain, rng: np.random.Generator, size: int, allowed: float
    ) -> None:
        self.domain, self.rng, self.size, self.allowed = domain, rng, size, allowed
        self.scale = domain.scale.copy()
        self.guesses = np.unique(self.scale[~domain.closed])[:MAX_GROUPS].tolist()
        self.radius, self.n_looks, self.n_repeats, self.n_spent = FIRST_RADIUS, 0, 0, 0
        self.repeats: list[float] = []  # losses at the start
        self.nearer: list[float] = []  # of this group's probes that showed nothing
        self.probes: list[float] = []  # of those at the present radius

    @classmethod
    def if_needed(
        cls,
        domain: Domain,
        rng: np.random.Generator,
        losses: Sequence[float],
        repeats: Sequence[float],
        size: int = 4,
    ) -> "ScaleSearch | None":
        """Return a search, unless the first `losses` show that the scale will do.

        `repeats` are two or more measurements of one point near them.
        """
        guesses = domain.scale[~domain.closed]
        if not len(guesses):
            return None
        shown = _f_test([y for y in losses if y < math.inf], repeats)[1] < CLEAR
        alike = not domain.closed.any() and guesses.min() == guesses.max()
        if shown and (alike or min(repeats) == max(repeats)):
            return None
        allowed = (SHARE_OTHERWISE if shown else SHARE_IF_FLAT) * domain.budget
        size = max(size, 4)
        return cls(domain, rng, size, allowed) if allowed >= 3 * size else None

    @property
    def grew(self) -> bool:
        """Whether any scale has changed."""
        return bool((self.scale != self.domain.scale).any())

    @property
    def _group(self) -> Mask:
        return ~self.domain.closed & (self.domain.scale == self.guesses[0])

    def propose(self) -> Array:
        """Return repeats of the start, while they are needed, and mirrored probes."""
        few = len(self.repeats) < 4 or self.n_looks
        self.n_repeats = self.size // 2 if few else 0
        n = self.size - self.n_repeats
        signs = self.rng.choice([-1.0, 1.0], (n, self.domain.n_dims))
        signs[1::2] = -signs[: n - 1 : 2]
        # Unequal lengths, so that a periodic loss cannot hide.
        steps = signs * self.rng.uniform(0.7, 1.3, signs.shape) * self._group
        steps = np.vstack([np.zeros((self.n_repeats, steps.shape[1])), steps])
        return self.domain.x0 + self.radius * self.guesses[0] * steps

    def update(self, y: Array) -> bool:
        """Take the losses of those points; tell whether the search is over."""
        repeats, probes = y[: self.n_repeats], y[self.n_repeats :]
        self.repeats += repeats[repeats < math.inf].tolist()
        self.probes += probes[probes < math.inf].tolist()
        self.n_spent += len(y)
        self.n_looks += 1
        ratio, p_value = _f_test(self.probes, self.repeats + self.nearer)
        # The guess gets a fair hearing: a wrong scale does more harm than a slow start.
        fewest = N_FIRST if self.radius == FIRST_RADIUS else 2
        unsure = PROOF <= p_value < SUSPECT or len(self.probes) < fewest
        guess = self.guesses[0]
        if self.radius == FIRST_RADIUS and p_value < CLEAR:
            self._next_group()
        elif p_value < PROOF and (ratio > WANTED_RATIO or self.radius > FAR_RADIUS):
            # A change that is quadratic in the distance would have shown this near.
            back = min(max(ratio / WANTED_RATIO, 1.0) ** 0.25, GROWTH)
            if ratio == math.inf:  # the edge of a plateau: steps must cross several
                back = 1 / GROWTH
            self.scale[self._group] = SCALE_PER_RADIUS * self.radius / back * guess
            self._next_group()
        elif self.n_looks == MAX_LOOKS or not unsure:
            self.radius *= GROWTH
            too_far = self.radius > max(MAX_RADIUS, MAX_DISTANCE / guess)
            if too_far or not self.probes:  # or all have failed
                self._next_group()
            self.nearer, self.probes, self.n_looks = self.nearer + self.probes, [], 0
        return not self.guesses or self.n_spent + self.size > self.allowed

    def _next_group(self) -> None:
        del self.guesses[0]
        self.radius, self.nearer, self.probes, self.n_looks = FIRST_RADIUS, [], [], 0


def _f_test(losses: Sequence[float], reference: Sequence[float]) -> tuple[float, float]:
    """Test whether `losses` lie farther off than the `reference`'s noise explains.

    Their spread and their mean's shift count together. Return F and the P-value.
    """
    n, m = len(losses), len(reference)
    if not n or m < 2:
        return 1.0, 1.0
    both = np.array([*reference, *losses]) - reference[0]
    noise, total = m * both[:m].var(), (m + n) * both.var()
    if total >= 1e30 * noise:
        return (math.inf, 0.0) if total else (1.0, 1.0)
    ratio = max(total / noise - 1, 0) * (m - 1) / n
    return ratio, float(fdtrc(n, m - 1, ratio))
