"""One run: its trials and where it stands, changed only by applying events."""

import math
from collections.abc import Callable, Sequence
from pickle import UnpicklingError
from typing import Any, Self

import numpy as np

from .._space import Space
from .._tables.measurements import Reader
from .._tables.outcomes import OutcomesReader
from .._typing import Array
from . import events, seeding
from .estimate import Estimate
from .events import Event
from .interface import Optimizer
from .limits import split_budget
from .path import Path
from .problem import ProblemSpec
from .search import EncodedProblem, Mark
from .stopping import Clock, Stopping
from .trials import (
    CANCELLED,
    EXTERNAL,
    FINAL,
    MEASURED,
    PENDING,
    PROPOSED,
    RESERVED,
    RETRACTED,
    Trials,
)

#: The number of the layout in which a run is pickled.
PICKLE_LAYOUT = 3


class Run:
    """The facts of a run. What to do next is decided in `schedule`.

    Attributes
    ----------
    marks : list of Mark
        The changes of limits, stops and restarts, by their place among the batches.
    iterated_at : int
        How many batches had closed at the last iteration.
    corrected : bool
        Whether a value has changed since the last iteration.
    halt : str or None
        A reason to end the search that no measurement can take back.
    reason, answer : str or None, Estimate or None
        Why the search has ended, and the point that its final measurements are of.
    stop_reason : str or None
        Set once the whole run has ended.
    """

    halt: str | None
    reason: str | None
    answer: Estimate | None
    stop_reason: str | None

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        if len(args) <= 1 and args != (PICKLE_LAYOUT,):  # only pickle gives so few
            raise UnpicklingError(
                "This fitted optimizer was pickled by an earlier release of "
                "sklearn-stochopt. Open its checkpoint instead. If it has none, save "
                "its history_ under that release, and tell that to a new run with "
                "external=True."
            )
        return super().__new__(cls)

    def __getnewargs__(self) -> tuple[int]:
        return (PICKLE_LAYOUT,)

    def __init__(
        self,
        opt: Optimizer,
        spec: ProblemSpec,
        space: Space,
        seed: np.random.SeedSequence,
    ) -> None:
        setup = seeding.stream(seed, seeding.SETUP)
        self.spec, self.space = spec, space
        self.domain = domain = spec.build_domain(space, setup)
        vector, self.n_repeats = opt._vector_measurements, int(spec.n_repeats)
        self.sign = -1.0 if spec.maximize and not vector else 1.0
        self.reader = Reader(space, vector=vector, maximize=spec.maximize)
        if goals := spec.build_goals():
            self.sign, self.reader = goals.signs.item(0), OutcomesReader(space, goals)
        self.uses_table = bool(opt._uses_table and domain.n_dims)
        self.asynchronous = self.uses_table and bool(opt.asynchronous)
        noisy = opt._noisy if self.uses_table else None
        self.problem = EncodedProblem(
            domain, seed, self.sign, self.n_repeats, vector, noisy, goals
        )
        self.has_model = self.uses_table and opt._has_model
        self.batch_size = 1 if self.asynchronous else opt._batch_size or 1

        self.trials = Trials(
            domain.n_dims, opt.keep_points, goals.names if goals else ()
        )
        self.marks: list[Mark] = []
        self.path = Path(domain.n_dims)
        self.n_iter = self.iterated_at = 0
        self.corrected = False
        self.apply(events.SetLimits(dict(spec.limits)))

    def apply(self, event: Event) -> None:
        """Apply an event, new or stored."""
        _HANDLERS[type(event)](self, event)

    @property
    def left(self) -> float:
        """The measurements that are neither made nor planned."""
        return self.limits.max_evals - self.trials.n_evals - self.trials.n_open

    @property
    def lead(self) -> Array | None:
        """Where the search had got to, unless a value was corrected since."""
        return self.path.rows[-1][2] if self.path.rows and not self.corrected else None

    def in_closed_batches(self, ids: Sequence[int]) -> list[int]:
        """Return those of the trials that the algorithm learns from already."""
        return [i for i in ids if self.trials.batch_of(i) not in self.trials.open]

    def mark(self, what: str, value: Any) -> Mark:
        """Return a mark for the present moment."""
        return Mark(len(self.trials.closed), self.trials.in_step(), what, value)

    def failure(self) -> str:
        """Explain a run in which nothing succeeded."""
        what = repr(self.trials.names[0]) if self.problem.goals else "it"
        cause = next(
            iter(self.trials.errors.values()), f"{what} was NaN, None or infinite"
        )
        cure = (
            "call fit again with warm_start=True"
            if self.left > 0
            else "raise max_evals"
        )
        return (
            f"No measurement succeeded: all {self.trials.n_evals} failed. The first "
            f"cause: {cause}. Check the loss, or give an x0 at which it works. To go "
            f"on looking, {cure}."
        )

    def rng_for(self, i: int) -> np.random.Generator:
        """Return the generator for a trial."""
        return seeding.noise_stream(self.problem.seed, self.trials.stream[i])

    # Events of trials

    def _propose(self, event: events.Propose) -> None:
        points, kinds, batch_size, streams = event
        self.trials.add(points, kinds, PROPOSED, streams, batch_size)

    def _reserve(self, event: events.Reserve) -> None:
        kinds = bytes([RESERVED]) * len(event.points.X)
        self.trials.add(event.points, kinds, PENDING, None, 1)

    def _external(self, event: events.External) -> None:
        kinds = bytes([EXTERNAL]) * len(event.values)
        ids = self.trials.add(event.points, kinds, PENDING, None, len(kinds))
        self.trials.enter(ids, event)
        self.trials.close(ids, MEASURED, self.n_iter)

    def _ask(self, event: events.Ask) -> None:
        for i in event.ids:
            self.trials.state[i] = PENDING

    def _tell(self, event: events.Tell) -> None:
        trials, ids = self.trials, event.ids
        if event.error is not None:
            trials.errors.update(dict.fromkeys(ids, event.error))
        if event.seconds is not None:
            self.stopping.clock = Clock(event.seconds)
        trials.enter(ids, event)
        trials.close(ids, MEASURED, self.n_iter)

    def _cancel(self, event: events.Cancel) -> None:
        if not event.again:
            return self.trials.close(event.ids, CANCELLED, self.n_iter)
        for i in event.ids:
            self.trials.state[i] = PROPOSED

    def _correct(self, event: events.Correct) -> None:
        self.trials.enter(event.ids, event)
        for i in event.ids:
            self.trials.errors.pop(i, None)
            self.trials.state[i] = MEASURED
        self._forget_effects(event.ids)

    def _retract(self, event: events.Retract) -> None:
        for i in event.ids:
            self.trials.state[i] = RETRACTED
        self._forget_effects(event.ids)

    def _forget_effects(self, ids: Sequence[int]) -> None:
        """Drop all that was derived from the old values of these trials."""
        trials, used = self.trials, self.in_closed_batches(ids)
        if not used:
            return
        self.corrected = True
        if searched := [i for i in used if trials.kind[i] != FINAL]:
            rows, _ = trials.rows(self.n_iter)
            first = np.isin(rows, searched).argmax()
            is_paid = np.array(trials.kind)[rows[: first + 1]] != EXTERNAL
            self.path.forget(int(is_paid.sum()))
            self.stopping.forget_stalls()

    # Events of the run's course

    def _recommend(self, event: events.Recommend) -> None:
        estimate, n_evals = event.estimate, self.trials.n_evals
        if event.iteration:
            self.n_iter += 1
            self.iterated_at, self.corrected = len(self.trials.closed), False
        if estimate is None:
            return
        if n_evals >= self.path.due:
            x = np.array(estimate.x, float)
            self.path.add([(n_evals, self.sign * estimate.loss, x)])
        if event.iteration and self.stopping.stalls:
            self.halt = self.halt or self.stopping.settled(estimate.x, estimate.loss)

    def _iterate(self, event: events.Iterate) -> None:
        self.trials.add_steps(event.points, event.values, self.n_iter)
        self.n_iter += len(event.points)
        self.iterated_at, self.corrected = len(self.trials.closed), False
        self.path.add([(n, self.sign * loss, x) for n, (x, loss, _) in event.path])

    def _restart(self, event: events.Restart) -> None:
        self.marks.append(self.mark("restart", event.lead))

    def _set_limits(self, event: events.SetLimits) -> None:
        given, trials = event.limits, self.trials
        self.limits = split_budget(
            given,
            len(trials),
            trials.n_evals,
            has_model=self.has_model,
            batch_size=self.batch_size,
        )
        target = given["target"]
        self.target = -math.inf if target is None else self.sign * target
        self.stopping = Stopping(
            given["max_time"], given["tol"], given["xtol"], given["n_iter_no_change"]
        )
        self.halt = self.reason = self.answer = self.stop_reason = None
        self.marks.append(self.mark("limits", self.limits))

    def _halt(self, event: events.Halt) -> None:
        self.halt = event.reason

    def _stop(self, event: events.Stop) -> None:
        self.reason, self.answer, self.stop_reason = event.reason, None, None
        if event.reason == "max_evals":
            self.marks.append(self.mark("stop", None))

    def _choose(self, event: events.Choose) -> None:
        self.answer = event.answer

    def _end(self, event: events.End) -> None:
        self.answer, self.stop_reason = event.answer, self.reason


_HANDLERS: dict[type, Callable[[Run, Any], None]] = {
    events.Propose: Run._propose,
    events.Reserve: Run._reserve,
    events.External: Run._external,
    events.Ask: Run._ask,
    events.Tell: Run._tell,
    events.Cancel: Run._cancel,
    events.Correct: Run._correct,
    events.Retract: Run._retract,
    events.Recommend: Run._recommend,
    events.Iterate: Run._iterate,
    events.Restart: Run._restart,
    events.SetLimits: Run._set_limits,
    events.Halt: Run._halt,
    events.Stop: Run._stop,
    events.Choose: Run._choose,
    events.End: Run._end,
}
