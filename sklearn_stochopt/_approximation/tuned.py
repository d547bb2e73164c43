"""Descent that finds its own gains, by line scans between the steps.

With `a` and `c` set there are no scans. With `a` unset but `A` or `alpha` set, a few
scans at the start fix the textbook sequences. With all three unset, scans recur
at growing gaps, and the run gains momentum and a way back from divergence.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from .._scales import GROWTH, LogScale, ScaleSearch, ratios_matter
from .._space import Domain
from .._typing import Array
from .descent import FIRST_C, Descent, _Descent
from .line_scan import FAR, OFFSETS, LineFit, LineScan
from .tuner import MAX_STEP, Tuner

#: The number of scans from which the textbook sequences are chosen.
N_CALIBRATIONS = 4
#: Measurements of the start, in the first scan; fewer in a short run within bounds.
N_REPEATS, SHORT_REPEATS = 4, 2
#: The limits of c: narrower probes are lost in rounding, and wider ones do not fit.
MIN_C, MAX_C_CLOSED, MAX_C_OPEN = 1e-8, 0.15, 0.6
#: Probes that are run elsewhere than asked are at least this many times wider than
#: their moves, which are averaged at that rate.
C_PER_RESOLUTION, RESOLUTION_RATE = 2.0, 0.2
#: Scans after the first take at most this share of the budget.
MAX_SCAN_SHARE = 0.25
#: A run of fewer steps than this is short.
SHORT_RUN = 40
#: Its `GAIN_SHARE`, the most that it multiplies `MAX_STEP` by, and how many first
#: slopes that count however steep they are.
SHORT_GAIN_SHARE, SHORT_STEP, N_TRUSTED = 0.75, 2.5, 5
#: `MAX_DIFFUSION` on a log scale, where a basin is taken to be decades wide.
LOG_DIFFUSION = 3.0
#: The factors on c after a scan that a constraint has bent, and after one that failed.
BENT_NARROWING, FAILED_NARROWING = 0.85, 0.6
#: The noise in a gradient is at most this many times the size of the whole estimate.
MAX_NOISE_PER_SLOPE = 1.5
#: On a constraint, this share of the slope counts as noise in the gradient.
BENT_NOISE = 0.5
#: The gap between two scans grows as this share of the run so far; none is made after
#: that share of the budget.
GAP_SHARE, LAST_SCAN = 0.4, 0.85
#: A rise of this many noise deviations takes the run back, and doubles the damping of
#: the gain; which then fades by that factor.
CLEAR_RISE, DAMPING_DECAY = 4, 0.8


class Tuned(Descent):
    """A descent with its scans, and the point to return to if it diverges."""

    def __init__(self, opt: "_Tuned", domain: Domain, rng: np.random.Generator):
        super().__init__(opt, domain, rng)
        p = domain.n_dims
        self.n_pairs = opt._n_pairs(p)
        self.tuner = Tuner(opt._variance_ratio(p))
        self.max_c = MAX_C_CLOSED if domain.closed.any() else MAX_C_OPEN
        self.due = math.inf if opt.a is not None and opt.c is not None else 0.0
        self.n_scans = 0
        self.scan: LineScan | None = None
        self.heading: Array | None = None  # the chord of the last step
        self.incumbent: Array | None = None  # the best iterate that a scan has seen
        self.incumbent_slope = self.scanned_slope = self.averaged_slope = 0.0
        self.straight = True  # whether the last scan met no constraint
        self.velocity, self.origin = np.zeros(p), self.x
        self.stride = max(24 // self.cost, 1)  # steps between two reviews
        self.max_length = math.inf  # of a step whose gain was chosen at the start
        self.scale_search: ScaleSearch | None = None
        self.scale_tested, self.spent_on_scale = False, 0
        self.resolution = 0.0  # how far off its place a probe is usually run
        self.scale_is_guess = self.adaptive and opt.c is None
        # A step limit and injected noise are in the user's units.
        in_units = self.max_step is not None or self.injected_noise is not None
        self.allows_log = not (in_units or opt.probes_leave_bounds)
        if self.scale_is_guess:
            self.rescale(domain.scale)
        self.short = self.adaptive and domain.budget < SHORT_RUN * self.cost
        if self.short:
            self.tuner.gain_share = SHORT_GAIN_SHARE
            self.tuner.n_trusted = N_TRUSTED
            n_steps = max(domain.budget / self.cost, 1.0)
            self.tuner.max_step *= min(SHORT_RUN / n_steps, SHORT_STEP)
            self.stride = max(self.stride // 3, 1)

    def least_c(self) -> float:
        """Return the narrowest probes that still differ once they have been run."""
        return min(max(MIN_C, C_PER_RESOLUTION * self.resolution), self.max_c)

    def rescale(self, scale: Array) -> None:
        """Take these ranges for the variables, while the iterate is still `x0`."""
        self.scale = self.unit = self.reach = scale
        self.c_k = 0.0
        # Curved coordinates bias wide probes, so only a clear hint is worth them.
        if self.allows_log and ratios_matter(self.domain).any():
            self.log = LogScale.at_start(self.domain, scale)
            self.box = self.log or self.domain
            self.tuner.max_diffusion = LOG_DIFFUSION


@dataclass(kw_only=True, eq=False, repr=False)
class _Tuned(_Descent):
    """Gains from scans, for real variables."""

    probes_leave_bounds: bool = False

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **_Descent._parameter_constraints,
        "probes_leave_bounds": ["boolean"],
    }

    @property
    def _leaves_bounds(self) -> bool:
        return self.probes_leave_bounds

    def _n_pairs(self, n_dims: int) -> int:
        """Return how many differences each entry of the gradient averages."""
        return 1

    def _variance_ratio(self, n_dims: int) -> float:
        """Return what `Tuner` calls so."""
        return (1 + (n_dims - 1) / self._n_pairs(n_dims)) / n_dims

    def _line(self, state: Any) -> Array:
        """Return a direction like those of the steps, with entries of size `reach`."""
        if state.heading is not None and state.tuner.variance_ratio < 1:
            size = math.sqrt(np.mean((state.heading / state.unit) ** 2))
            if size:
                return state.heading / size * (state.reach / state.unit)
        return state.reach * (2.0 * state.rng.integers(2, size=len(state.x)) - 1)

    def _first_gain(self, state: Any) -> float:
        """Return a_0 for the textbook sequence."""
        return state.tuner.stable_gain()

    def _fit_line(self, state: Any, y: list[float], c: float) -> LineFit:
        return LineFit.fit(y, c)

    # Steps

    def _propose(self, state: Any) -> Array:
        if state.scan is None:
            if state.scale_search is not None:
                return state.scale_search.propose()
            if state.spent < state.due or state.missing is not None:
                return super()._propose(state)
            state.scan = self._plan_scan(state)
        return state.to_x(state.scan.missing())

    def _streams(self, state: Any) -> Any:
        if not self.common_random_numbers:
            return None
        if state.scan is None:
            return super()._streams(state)
        return [0] * len(state.scan.X)

    def _update(self, state: Any, X: Array, y: Array) -> None:
        if state.scale_search is not None:
            return self._search_scale(state, y)
        if state.scan is None:
            return super()._update(state, X, y)
        state.spent += len(y)
        if state.scan.take(X if state.log is None else state.scan.missing(), y):
            scan, state.scan = state.scan, None
            self._end_scan(state, scan)

    def _update_moved(self, state: Any, asked: Array, X: Array, y: Array) -> None:
        if self.c is None:
            # Probes that are rounded to one point show nothing, so they must be wider.
            moves = np.abs(state.to_u(X) - state.to_u(asked)) / state.unit
            usual = float(np.median(moves.max(axis=1)))
            state.resolution += RESOLUTION_RATE * (usual - state.resolution)
            state.c = max(state.c, state.least_c())
        if state.scan is None and state.scale_search is None:
            return super()._update_moved(state, asked, X, y)
        # A scan takes the moves for noise.
        self._update(state, asked, y)

    def _note_level(self, state: Any, y: list[float]) -> None:
        if not state.adaptive:  # adapted probes are too wide to tell the level
            super()._note_level(state, y)

    def _step(self, state: Any, slope: float, chord: Array) -> None:
        state.heading = chord
        if state.adaptive:
            super()._step(state, slope, chord)
            if not state.k % state.stride:
                self._review(state, after_steps=True)
        elif state.due == math.inf:
            super()._step(state, slope, chord)
        else:  # this gradient has only shown the calibration where to look
            state.tuner.slope = abs(slope)

    def _length(self, state: Any, slope: float) -> float:
        if state.adaptive:
            return state.a_k * state.tuner.clip_slope(slope)
        state.a_k = state.a * state.a_decay()
        return min(max(state.a_k * slope, -state.max_length), state.max_length)

    # Scans

    def _plan_scan(self, state: Tuned) -> LineScan:
        box, x = state.box, state.x
        state.set_widths()
        c, line, centre = state.c_k, self._line(state), x
        if state.bounded and not self.probes_leave_bounds:
            # The line must be straight, so it moves inward rather than be clipped.
            span = FAR * np.abs(line) * (1 + 1e-6)
            c = min(c, 1 / (2 * span / (box.high - box.low)).max(initial=1e-9))
            centre = x.clip(box.low + c * span, box.high - c * span)
        rows = [centre + c * OFFSETS * line]
        if not state.tuner.n_fits:  # all hangs on a fair idea of the noise
            few = state.short and state.domain.closed.all()
            rows.append(np.tile(x, (SHORT_REPEATS if few else N_REPEATS, 1)))
        elif not np.array_equal(centre, x):
            rows.append(x[None])
        if state.incumbent is not None:
            rows.append(state.incumbent[None])
        return LineScan(np.vstack(rows), c, 1 if self.common_random_numbers else 3)

    def _end_scan(self, state: Tuned, scan: LineScan) -> None:
        tuner, y = state.tuner, scan.y.tolist()
        at_incumbent = math.inf if state.incumbent is None else y.pop()
        if math.inf in y:
            return self._miss_scan(state, scan)
        state.n_failures = 0
        fit = self._fit_line(state, y, scan.c)
        at_x = y[len(OFFSETS) :]
        level = sum(at_x) / len(at_x) if at_x else fit.level
        for i in range(1, len(at_x)):  # Helmert's contrasts are independent
            tuner.add_error((at_x[i] - sum(at_x[:i]) / i) * math.sqrt(i / (i + 1)))
        if not state.k and state.heading is None:
            slope = abs(fit.slope) * math.sqrt(tuner.variance_ratio)
            weight = 1 / (tuner.n_fits + 1)
            tuner.slope = math.sqrt((1 - weight) * tuner.slope**2 + weight * slope**2)
        if not tuner.n_fits and state.scale_is_guess and not state.scale_tested:
            state.scale_tested = True
            if not self.common_random_numbers:
                line = state.to_x(scan.X[: len(OFFSETS)]), y[: len(OFFSETS)]
                state.scale_search = ScaleSearch.if_affordable(
                    state.domain, state.rng, line, at_x
                )
        state.straight, tuner.extent = scan.straight, state.extent()
        if scan.straight or tuner.n_fits < 2:
            tuner.learn(fit, scan.c)
            factor = tuner.better_c(fit)
        else:  # on a constraint: it bends the probes less if they are narrower
            factor = BENT_NARROWING
        if self.c is None:
            widest = state.max_c * tuner.extent
            state.c = min(max(state.c * factor, state.least_c()), widest)
        if state.adaptive:
            self._keep_or_return(state, level, at_incumbent)
            self._schedule(state)
            self._review(state)
            if state.short and not state.k and state.scale_search is None:
                self._step_along(state, scan, fit)
        else:
            state.loss = level
            self._calibrate(state)

    def _step_along(self, state: Any, scan: LineScan, fit: LineFit) -> None:
        """Make the first step of a short run from its scan, if that can serve."""

    def _search_scale(self, state: Tuned, y: Array) -> None:
        search = state.scale_search
        assert search is not None
        state.spent += len(y)
        if search.update(y):
            state.scale_search, state.spent_on_scale = None, search.n_spent
            if search.grew:  # the scan so far was in other units
                # The probes widen a few times by themselves, and more safely.
                guess = state.scale
                state.rescale(np.maximum(search.scale - GROWTH * guess, guess))
                state.tuner.forget()
                state.c, state.due = 2 * FIRST_C, 0.0

    def _miss_scan(self, state: Tuned, scan: LineScan) -> None:
        """Go on after a scan that reached into a region where the loss fails."""
        if self.c is None:
            state.c = max(FAILED_NARROWING * state.c, MIN_C)
        if state.adaptive and state.tuner.n_fits:
            self._schedule(state)
        else:
            state.retreat(scan.X, (scan.y == math.inf).tolist())

    def _calibrate(self, state: Tuned) -> None:
        """Spall's rule: `a` gives the first steps the size that is wanted."""
        tuner = state.tuner
        state.n_scans += 1
        if state.n_scans == N_CALIBRATIONS // 2 and tuner.variance_ratio < 1:
            state.due = state.spent + 1  # one gradient, to scan along it
        elif state.n_scans == N_CALIBRATIONS:
            state.due = math.inf
            if self.a is None:
                state.a = self._first_gain(state) / state.a_decay()
                state.max_length = 3 * MAX_STEP

    def _schedule(self, state: Tuned) -> None:
        gap = min(
            GAP_SHARE * (state.spent - state.spent_on_scale) + 10, 100 * state.cost
        )
        budget = state.domain.budget
        if self.target is not None or self.tol is not None:  # they watch `loss_`
            gap = min(gap, state.cost * (self.n_iter_no_change or 30) // 3)
        elif state.spent < budget < (state.spent + gap) / LAST_SCAN:
            gap = max(gap, 1.05 * budget - state.spent)  # too late to pay off
        n_fits = state.tuner.n_fits
        if N_REPEATS + (len(OFFSETS) + 1) * (n_fits + 1) > MAX_SCAN_SHARE * budget:
            gap = max(gap, budget - state.spent)
        elif n_fits < 2:
            gap = 0
        state.due = state.spent + gap
        state.scanned_slope = state.tuner.slope

    def _keep_or_return(self, state: Tuned, level: float, at_incumbent: float) -> None:
        """Go back to the incumbent, with a lower gain, if the loss has clearly risen.

        Both were measured just now, so neither luck nor drift can mislead.
        """
        tuner = state.tuner
        # Stable steps make the loss jitter too, by about this much.
        jitter = state.a_k * state.incumbent_slope**2 * len(state.x)
        if level > at_incumbent + CLEAR_RISE * tuner.noise + jitter:
            assert state.incumbent is not None
            state.x = state.safe = state.origin = state.incumbent
            state.velocity[:] = 0.0
            state.restart_average()
            tuner.slope, tuner.damping = state.incumbent_slope, 2 * tuner.damping
            level = at_incumbent
        elif level <= at_incumbent + tuner.noise and state.injected_noise is None:
            state.incumbent, state.incumbent_slope = state.x, tuner.slope
            tuner.damping = max(DAMPING_DECAY * tuner.damping, 1.0)
        same = abs(level - state.loss) < 3 * tuner.noise
        state.loss = (2 * state.loss + level) / 3 if same else level

    # Between scans

    def _noise_gain(self, state: Tuned) -> float:
        tuner = state.tuner
        noise = tuner.noise / (state.c * math.sqrt(2 * state.n_pairs))
        # A scan does not see the noise that these two leave in the gradient.
        if self.common_random_numbers:
            noise = max(noise, tuner.slope)
        elif not state.straight:
            noise = max(noise, BENT_NOISE * tuner.slope)
        n_steps = min(state.domain.budget / state.cost, 4 * state.k + 500)
        return tuner.noise_gain(noise, n_steps)

    def _review(self, state: Tuned, *, after_steps: bool = False) -> None:
        """Set the gain and the probes' reach for the next few steps."""
        tuner = state.tuner
        # Noise that falls with the loss shows in the steps long before the scans.
        most = (
            MAX_NOISE_PER_SLOPE * tuner.slope * state.c * math.sqrt(2 * state.n_pairs)
        )
        if after_steps and tuner.noise > most:
            tuner.noise = most
        stable, tolerable = tuner.stable_gain(), self._noise_gain(state)
        taper = state.taper()
        state.a_k = min(stable, tolerable) * taper
        if state.short:  # it ends before a gain that suits the curvature has settled
            state.a_k = min(tuner.stable_gain(taper), tolerable * taper)
        tuner.max_slope = 3 * tuner.max_step * tuner.extent / max(state.a_k, 1e-300)
        if after_steps:
            self._add_momentum(state, spare=tolerable / stable - 1)
        if tuner.slope > 4 * state.scanned_slope:  # it may be diverging
            state.due = 0.0
        if not state.averaged_slope > tuner.slope > state.averaged_slope / 4:
            if tuner.slope < state.averaged_slope:  # an average would lag behind
                state.restart_average()
            state.averaged_slope = tuner.slope
        if state.bounded and not self.probes_leave_bounds:
            state.fit_probes()

    def _add_momentum(self, state: Tuned, spare: float) -> None:
        """Add momentum, which speeds the way along a valley's floor.

        It may carry one part in p, as p estimates make one true gradient. Its memory
        grows with the run, as in Nesterov's method, until it multiplies the gain by
        ``1 + spare`` and noise forbids more.
        """
        tuner = state.tuner
        rate = 1 / max(len(state.x) * tuner.variance_ratio, state.stride)
        memory = min(state.k / 6, spare / rate)
        if memory > 1 and state.injected_noise is None and state.max_step is None:
            fading = math.exp(-state.stride / memory)
            state.velocity *= fading
            state.velocity += state.x - state.origin
            push = rate * memory * (1 - fading)
            state.x = state.project(state.x + push * state.velocity)
        state.origin = state.x
