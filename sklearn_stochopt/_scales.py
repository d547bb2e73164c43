"""Variables without two bounds, whose scale the start only hints at.

The constants were chosen on problems like those of ``tests/test_scales.py``.
"""

import math
import statistics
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
#: The limits of a random factor on each coordinate of a probe.
JITTER = 0.7, 1.3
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
#: No search begins unless that share pays for this many batches.
MIN_BATCHES = 3
#: A bracket's first step, in scales, and the lengths in one of its batches.
FIRST_LENGTH, N_DOUBLINGS = 0.125, 4
#: A loss that falls for this many scales overrules the guess; the new scale is then
#: that multiple of the distance.
MIN_LENGTH, SCALE_PER_LENGTH = 4.0, 2.0
#: The loss must have fallen this many times more than at an eighth of that distance.
FALL_RATIO = 2.5
#: One direction shows less of the slope among p variables, so a new scale must exceed
#: the guess by this factor times sqrt(p).
MIN_GROWTH = 2.0
#: A change of this many noise deviations is taken for real.
CLEAR_CHANGE = 3.0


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


def ratios_matter(domain: Domain) -> Mask:
    """Tell which variables have one bound, and are kept away from zero by it."""
    return one_sided(domain) & (gap_to_zero(domain) > 0)


def room(box: Domain | LogScale, x: Array) -> Array:
    """Return the distance from `x` to each variable's nearer bound."""
    return np.minimum(x - box.low, box.high - x)


class Bracket:
    """Steps of doubling length in a downhill direction, until the loss stops falling.

    Lengths are root mean squares, in units of the guessed scale. `noise` is the
    standard deviation of a loss.
    """

    def __init__(self, direction: Array, first_length: float, noise: float) -> None:
        self.direction, self.first_length, self.noise = direction, first_length, noise
        self.losses: list[float] = []  # one for each length so far

    @property
    def next_length(self) -> float:
        """The shortest step of the next batch."""
        return self.first_length * 2.0 ** len(self.losses)

    def steps(self, size: int) -> Array:
        """Return the next steps, repeated to fill a batch."""
        lengths = self.next_length * 2.0 ** (np.arange(size) % N_DOUBLINGS)
        return lengths[:, None] * self.direction

    def update(self, y: Array) -> tuple[float, bool]:
        """Take their losses; return the best length, and whether to go farther."""
        for i in range(N_DOUBLINGS):
            good = [loss for loss in y[i::N_DOUBLINGS].tolist() if loss < math.inf]
            self.losses.append(statistics.fmean(good) if good else math.inf)
        losses, margin, best = self.losses, CLEAR_CHANGE * self.noise, 0
        for i, loss in enumerate(losses):
            if loss > losses[best] + margin:
                break
            if loss < losses[best]:
                best = i
        # On a slope the fall grows with the step; on a rough or periodic loss, not.
        earlier_fall = losses[0] - losses[max(best - 3, 0)]
        if not losses[0] - losses[best] > max(margin, FALL_RATIO * earlier_fall):
            return 0.0, False
        is_falling = best == len(losses) - 1
        return self.first_length * 2.0**best, is_falling


class ScaleSearch:
    """Finds how far from the start the loss changes, and how far it goes on falling.

    Probes move ever farther out until the loss changes by more than noise. A `Bracket`
    then follows the slope that they show. Variables that share a guessed scale are
    searched together. Call `propose` and `update` in turn; a batch has `size` points.

    Attributes
    ----------
    scale : ndarray of shape (p,)
        The result. It is the domain's where that suits the loss, and also where no
        probe showed a change.
    """

    def __init__(self, domain: Domain, rng: np.random.Generator, size: int) -> None:
        self.domain, self.rng, self.size = domain, rng, max(size, N_DOUBLINGS)
        self.scale = domain.scale.copy()
        self.guesses = np.unique(self.scale[~domain.closed])[:MAX_GROUPS].tolist()
        self.share = SHARE_IF_FLAT
        self.radius, self.n_looks, self.n_repeats, self.n_spent = FIRST_RADIUS, 0, 0, 0
        self.repeats: list[float] = []  # losses at the start
        self.nearer: list[float] = []  # of this group's probes that showed nothing
        self.probes: list[float] = []  # of those at the present radius
        self.steps = np.empty((0, domain.n_dims))  # from the start to the last probes
        self.bracket: Bracket | None = None

    @classmethod
    def if_affordable(
        cls,
        domain: Domain,
        rng: np.random.Generator,
        first: tuple[Array, Sequence[float]],
        repeats: Sequence[float],
        size: int = N_DOUBLINGS,
    ) -> "ScaleSearch | None":
        """Return a search, if some variable is open and the budget allows one.

        `first` holds an algorithm's first points and their losses, and `repeats` two
        or more measurements of one point near them.
        """
        if domain.closed.all():
            return None
        search = cls(domain, rng, size)
        X, y = first[0], np.asarray(first[1])
        if _f_test(y[y < math.inf].tolist(), repeats)[1] < CLEAR:
            search.share = SHARE_OTHERWISE
            if search._group.all():  # no other variable can have caused the change
                search._follow(X - domain.x0, y, FIRST_LENGTH, repeats)
        is_affordable = search.share * domain.budget >= MIN_BATCHES * search.size
        return search if is_affordable and search.guesses else None

    @property
    def grew(self) -> bool:
        """Whether any scale has changed."""
        return bool((self.scale != self.domain.scale).any())

    @property
    def _group(self) -> Mask:
        return ~self.domain.closed & (self.domain.scale == self.guesses[0])

    @property
    def _linear(self) -> Mask:
        """The group, less the variables whose log scale reaches any distance."""
        return self._group & ~ratios_matter(self.domain)

    @property
    def _max_radius(self) -> float:
        return max(MAX_RADIUS, MAX_DISTANCE / self.guesses[0])

    def propose(self) -> Array:
        """Return the bracket's points, or else repeats of the start and probes."""
        x0, guess = self.domain.x0, self.guesses[0]
        if self.bracket is not None:
            return x0 + guess * self.bracket.steps(self.size)
        few = len(self.repeats) < 4 or self.n_looks
        self.n_repeats = self.size // 2 if few else 0
        n = self.size - self.n_repeats
        signs = self.rng.choice([-1.0, 1.0], (n, self.domain.n_dims))
        signs[1::2] = -signs[: n - 1 : 2]
        # Unequal lengths, so that a periodic loss cannot hide.
        lengths = self.radius * guess * self.rng.uniform(*JITTER, signs.shape)
        self.steps = signs * lengths * self._group
        return x0 + np.vstack([np.zeros((self.n_repeats, len(x0))), self.steps])

    def update(self, y: Array) -> bool:
        """Take the losses of those points; tell whether the search is over."""
        self.n_spent += len(y)
        if self.bracket is None:
            self._update_probes(y)
        else:
            self._update_bracket(self.bracket, y)
        return not self.guesses or self._is_spent

    @property
    def _is_spent(self) -> bool:
        is_growing = self.grew or (self.bracket is not None and self.bracket.losses)
        share = SHARE_IF_FLAT if is_growing else self.share
        return self.n_spent + self.size > share * self.domain.budget

    def _update_probes(self, y: Array) -> None:
        repeats, probes = y[: self.n_repeats], y[self.n_repeats :]
        self.repeats += repeats[repeats < math.inf].tolist()
        self.probes += probes[probes < math.inf].tolist()
        self.n_looks += 1
        reference = self.repeats + self.nearer
        ratio, p_value = _f_test(self.probes, reference)
        # The guess is tested longer: a wrong scale does more harm than a slow start.
        fewest = N_FIRST if self.radius == FIRST_RADIUS else 2
        unsure = PROOF <= p_value < SUSPECT or len(self.probes) < fewest
        is_clear = p_value < PROOF and (
            ratio > WANTED_RATIO or self.radius > FAR_RADIUS
        )
        if self.radius == FIRST_RADIUS and p_value < CLEAR:
            self._follow(self.steps, probes, FIRST_LENGTH, reference)
        elif is_clear or (self._is_spent and self.radius > FAR_RADIUS):
            # A change that is quadratic in the distance would have shown this near.
            back = min(max(ratio / WANTED_RATIO, 1.0) ** 0.25, GROWTH)
            if ratio == math.inf:  # the edge of a plateau: steps must cross several
                back = 1 / GROWTH
            self._grow(self._group, SCALE_PER_RADIUS * self.radius / back)
            self._follow(self.steps, probes, self.radius, reference)
        elif self.n_looks == MAX_LOOKS or not unsure:
            self.radius *= GROWTH
            if self.radius > self._max_radius or not self.probes:  # or all have failed
                self._next_group()
            self.nearer, self.probes, self.n_looks = self.nearer + self.probes, [], 0

    def _follow(
        self, steps: Array, y: Array, length: float, repeats: Sequence[float]
    ) -> None:
        """Begin a bracket against the gradient that these steps and losses suggest."""
        steps, y = steps[y < math.inf], y[y < math.inf]
        if len(y) < 2 or y.min() == y.max():
            return self._next_group()
        weights = (y.mean() - y) / np.ptp(y)
        domain, guess = self.domain, self.guesses[0]
        direction = weights @ steps / guess * self._linear
        # A variable cannot go far toward a near bound, and the loss may be steep there.
        ahead = np.where(direction < 0, domain.x0 - domain.low, domain.high - domain.x0)
        direction[ahead < guess * max(length, 1.0)] = 0.0
        if not (size := math.sqrt(np.mean(direction[self._group] ** 2))):
            return self._next_group()
        self.bracket = Bracket(direction / size, length, statistics.stdev(repeats))

    def _update_bracket(self, bracket: Bracket, y: Array) -> None:
        length, is_falling = bracket.update(y)
        if length * self.guesses[0] >= MIN_LENGTH * self.scale[self._linear][0]:
            self._grow(self._linear, SCALE_PER_LENGTH * length)
        if not is_falling or bracket.next_length > self._max_radius:
            self._next_group()

    def _grow(self, chosen: Mask, factor: float) -> None:
        if factor >= MIN_GROWTH * math.sqrt(np.count_nonzero(chosen)):
            self.scale[chosen] = factor * self.guesses[0]

    def _next_group(self) -> None:
        del self.guesses[0]
        self.radius, self.nearer, self.probes, self.n_looks = FIRST_RADIUS, [], [], 0
        self.bracket = None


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
