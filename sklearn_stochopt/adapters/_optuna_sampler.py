"""The sampler. The study holds the facts, and the optimizer is a cache of them."""

import threading
import zlib
from typing import Any

import numpy as np
from optuna import Study
from optuna.samplers import BaseSampler, RandomSampler
from optuna.trial import FrozenTrial
from sklearn.base import clone

from .._core import StochasticOptimizer
from .._core.seeding import seed_sequence
from ._optuna_outcomes import goals_of, measurements
from ._optuna_space import Distributions, as_variable, decode, encode, widen

Point = dict[str, Any]

#: The number of trials to plan for, if the optimizer's `max_evals` does not say.
USUAL_TRIALS = 100
#: Running trials are cancelled after this many later ones found no point to take.
PATIENCE = 20


class OptimizerSampler(BaseSampler):
    """Gives a trial one point of the optimizer, a parameter at a time."""

    def __init__(self, template: StochasticOptimizer) -> None:
        self._template = template
        self._entropy = int(seed_sequence(template.random_state).generate_state(1)[0])
        self._state: _StudyState | None = None
        self._lock = threading.Lock()

    def __str__(self) -> str:
        return f"as_optuna_sampler({self._template})"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_lock": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _lock=threading.Lock())

    def infer_relative_search_space(self, study: Study, trial: Any) -> dict[str, Any]:
        """Claim no space: which parameters a trial has shows only as it runs."""
        return {}

    def sample_relative(self, study: Study, trial: Any, search_space: Any) -> Point:
        return {}

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: Any
    ) -> Any:
        with self._lock:
            state = self._state
            if state is None or not state.has_asked_for(trial):
                # Hyperband hands out a study whose own method hides other brackets.
                trials = Study.get_trials(study, deepcopy=False)
                key = study.study_name, trials[0].datetime_start
                if state is None or state.key != key:
                    state = _StudyState(self._template, self._entropy, key, trial)
                    self._state = state
                state.ask(trial, trials, study.directions)
            point = state.asked[trial.number]
            if param_name not in point:
                point[param_name] = state.draw(trial, param_name, param_distribution)
            return decode(point[param_name], param_distribution)


class _StudyState:
    """Keeps an optimizer up to date with one study.

    Its space has every parameter that any trial had. A trial that lacks one is told
    with the value that was asked for, or a random one: the result did not depend on it.
    When the space or the goals change, a new optimizer begins with all trials.
    """

    def __init__(
        self, template: StochasticOptimizer, entropy: int, key: Any, first: FrozenTrial
    ) -> None:
        self.template, self.entropy, self.key = template, entropy, key
        self.first_number = first.number
        is_default = template.max_evals in (None, type(template).max_evals)
        self.planned = USUAL_TRIALS if is_default else template.max_evals or 0
        # The ranges in older trials count only until the present code has used them.
        self.older: Distributions = {}
        self.newer: Distributions = {}
        self.asked: dict[int, Point] = {}  # by the trial's number
        self.started: dict[int, Any] = {}
        self.optimizer: StochasticOptimizer | None = None
        self.space: Distributions = {}
        self.goals: dict[str, Any] = {}
        self.told: set[int] = set()
        self.pending: dict[int, Point] = {}  # own trials that the optimizer waits for
        self.reserved: dict[int, Point] = {}  # those of other workers
        self.n_unserved = 0

    def has_asked_for(self, trial: FrozenTrial) -> bool:
        """Tell whether the trial has its point; another study's has another time."""
        return self.started.get(trial.number, ...) == trial.datetime_start

    def draw(self, trial: FrozenTrial, name: str, distribution: Any) -> Any:
        """Return a random value, the same each time."""
        sampler = RandomSampler(self._seed(trial.number, zlib.crc32(name.encode())))
        no_study: Any = None
        value = sampler.sample_independent(no_study, trial, name, distribution)
        return encode(value, distribution)

    def ask(
        self, trial: FrozenTrial, trials: list[FrozenTrial], directions: Any
    ) -> None:
        """Choose a trial's point, in the light of all others. It may be empty."""
        others = [t for t in trials if t.number != trial.number and t.distributions]
        news = [t for t in others if t.number not in self.told]
        for t in news:
            known = self.older if t.number < self.first_number else self.newer
            widen(known, t.distributions.items())
        space, point = self.older | self.newer, {}
        limited = self.goals.get("outcome_constraints", ())
        goals = goals_of(self.template, directions, news, limited)
        if space:
            if (space, goals) != (self.space, self.goals):
                self._begin(space, goals, trial.number)
                news = others
            assert self.optimizer is not None
            self._tell(self.optimizer, news, measurements(others, directions, goals))
            if point := self._next_point(self.optimizer, news, trial.number):
                self.pending[trial.number] = point
        self.asked[trial.number] = dict(point)
        self.started[trial.number] = trial.datetime_start

    def _seed(self, *key: int) -> int:
        return int(np.random.SeedSequence([self.entropy, *key]).generate_state(1)[0])

    def _begin(self, space: Distributions, goals: dict[str, Any], number: int) -> None:
        opt = clone(self.template)
        opt.set_params(
            space={name: as_variable(space[name]) for name in sorted(space)},
            max_evals=self.planned - number if self.planned > number else number,
            asynchronous=opt.asynchronous or opt._has_table_algorithm,
            random_state=self._seed(number),  # workers with one seed must differ
            **goals,
        )
        clone(opt).ask(0)  # a space that it refuses is refused in the next trial too
        self.optimizer, self.space, self.goals = opt, space, goals
        self.told, self.pending, self.reserved = set(), {}, {}

    def _point(self, trial: FrozenTrial) -> Point:
        """Return the point that stands for a trial."""
        asked, point = self.asked.get(trial.number, {}), {}
        for name, distribution in self.space.items():
            own = trial.distributions.get(name)
            if name in asked:
                value = encode(decode(asked[name], distribution), distribution)
                if own is None or decode(value, own) == trial.params[name]:
                    point[name] = value
                    continue
            if own is None:
                point[name] = self.draw(trial, name, distribution)
            else:
                point[name] = encode(trial.params[name], own)
        return point

    def _tell(
        self,
        opt: StochasticOptimizer,
        news: list[FrozenTrial],
        losses: dict[int, Any],
    ) -> None:
        points, values = [], []
        for trial in news:
            if (number := trial.number) not in losses:
                continue
            self.told.add(number)
            if number in self.reserved:
                opt.cancel(self.reserved.pop(number))
            if asked := self.pending.pop(number, None):
                opt.tell(asked, losses[number], measured_at=self._point(trial))
            else:
                points.append(self._point(trial))
                values.append(losses[number])
        if points:
            opt.tell(points, values, external=True)
            if len(opt.pending_) < len(self.pending) + len(self.reserved):
                # A finished trial had the point of a running one, and has closed it.
                # Running trials are then reserved anew, and later told as external.
                opt.cancel(opt.pending_)
                self.pending, self.reserved = {}, {}

    def _plan(self, opt: StochasticOptimizer, n_open: int, number: int) -> None:
        """Let the budget end with the last planned trial, whoever runs the others."""
        n_used = getattr(opt, "n_evals_", 0) + n_open
        if number < self.planned:
            opt.set_params(max_evals=n_used + max(self.planned - number, opt.n_repeats))
        elif n_used + opt.n_repeats > (opt.max_evals or 0):
            opt.set_params(max_evals=n_used + opt.n_repeats + len(self.told))

    def _next_point(
        self, opt: StochasticOptimizer, news: list[FrozenTrial], number: int
    ) -> Point:
        known = self.told | self.pending.keys() | self.reserved.keys()
        running = [t for t in news if t.number not in known] if opt.asynchronous else []
        self._plan(opt, len(self.pending) + len(self.reserved) + len(running), number)
        if opt.done():  # as when every point has been tried
            return {}
        if running:
            points = {trial.number: self._point(trial) for trial in running}
            opt.reserve(list(points.values()))
            self.reserved |= points
        if self.n_unserved >= PATIENCE and self.pending and not opt.asynchronous:
            opt.cancel(list(self.pending.values()))
            self.pending.clear()
        new = opt.ask(1)
        self.n_unserved = 0 if new else self.n_unserved + 1
        return new[0] if new else {}
