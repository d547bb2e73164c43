"""Any mixture of calls, against plain lists of what was asked and told."""

import math
import pickle
import shutil
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from sklearn.base import clone

from sklearn_stochopt import (
    CMAES,
    SPSA,
    AutoOptimizer,
    GeneticAlgorithm,
    Integer,
    LocalizedRandomSearch,
    NelderMead,
    Real,
)

SPACE = {"a": Real(0, 1), "b": Real(0, 1)}
MIXED = {"a": Real(0, 1), "b": Integer(0, 1)}
places = st.integers(0, 1000)
shares = st.integers(0, 100).map(lambda k: k / 100)


def key(point):
    return float(point["a"]), float(point["b"])


class Experiments(RuleBasedStateMachine):
    """`rows` has [point, value, counts, paid] for each measurement."""

    def __init__(self, template):
        super().__init__()
        self.template, self.folder = template, Path(tempfile.mkdtemp())
        self.rows, self.pending, self.n_values = [], [], 0
        self.labelled = {}  # the entries of `rows`, by label

    @initialize(budget=st.integers(4, 25), journal=st.booleans(), seed=places)
    def begin(self, budget, journal, seed):
        self.opt = clone(self.template).set_params(
            max_evals=budget,
            random_state=seed,
            checkpoint=self.folder / "run.jsonl" if journal else None,
        )
        self.ask(1)

    def teardown(self):
        self.opt = None
        shutil.rmtree(self.folder)

    def value(self, point):
        """Return a value that no other measurement has."""
        self.n_values += 1
        return (point["a"] - 0.3) ** 2 + 1e-2 * math.sin(self.n_values) + point["b"]

    def take(self, place):
        return self.pending.pop(place % len(self.pending))

    def row_at(self, place):
        """Return a successful row of the history, and its entry in the model."""
        losses = self.opt.history_["loss"]
        usable = np.flatnonzero(~np.isnan(losses))
        row = usable[place % len(usable)]
        return row, next(entry for entry in self.rows if entry[1] == losses[row])

    @rule(n=st.integers(1, 4))
    def ask(self, n):
        X = self.opt.ask(n)
        assert len(X) <= n
        self.pending += X

    @precondition(lambda self: self.pending)
    @rule(place=places, fails=st.integers(0, 5), moved=st.none() | shares)
    def tell(self, place, fails, moved):
        asked = self.take(place)
        ran = asked if moved is None else asked | {"a": moved}
        y = math.nan if fails == 5 else self.value(ran)
        self.opt.tell(asked, y, measured_at=None if moved is None else ran)
        self.rows.append([key(ran), y, True, True])

    @precondition(lambda self: self.pending)
    @rule(se=st.sampled_from([None, 0.1]))
    def tell_all(self, se):
        y = [self.value(point) for point in self.pending]
        self.opt.tell(self.pending, y, se=se)
        self.rows += [
            [key(x), v, True, True] for x, v in zip(self.pending, y, strict=True)
        ]
        self.pending = []
        self.ask(4)

    @rule(a=shares)
    def tell_external(self, a):
        point = {"a": a, "b": 1}
        self.opt.tell(point, y := self.value(point), external=True)
        self.add_external(point, y)

    def add_external(self, point, y):
        """An external row at a pending point closes it, and is paid for."""
        if is_pending := point in self.pending:
            self.pending.remove(point)
        self.rows.append([key(point), y, True, is_pending])
        return self.rows[-1]

    @rule(label=st.integers(0, 2), a=st.sampled_from([0.111, 0.222]))
    def tell_labelled(self, label, a):
        point = {"a": a, "b": 1}
        self.opt.tell(point, y := self.value(point), labels=label, external=True)
        if label in self.labelled:
            self.labelled[label][:3] = key(point), y, True
        else:
            self.labelled[label] = self.add_external(point, y)

    @precondition(lambda self: self.pending)
    @rule(place=places)
    def cancel(self, place):
        self.opt.cancel(self.take(place))

    @precondition(lambda self: self.template._has_table_algorithm)
    @rule(a=shares)
    def reserve(self, a):
        point = {"a": a, "b": 0}
        is_full = self.opt.n_evals_ + len(self.pending) >= self.opt.max_evals
        if is_full or self.opt.done():
            with pytest.raises(ValueError, match="max_evals"):
                self.opt.reserve(point)
        else:
            self.opt.reserve(point)
            self.pending.append(point)

    @precondition(lambda self: any(not math.isnan(row[1]) for row in self.rows))
    @rule(place=places, factor=st.sampled_from([1, 100, -100]))
    def correct(self, place, factor):
        row, entry = self.row_at(place)
        entry[1:3] = factor * self.value({"a": 0, "b": 0}), True
        self.opt.correct(ids=self.opt.history_["id"][row], y=entry[1])

    @precondition(lambda self: any(not math.isnan(row[1]) for row in self.rows))
    @rule(place=places)
    def retract(self, place):
        row, entry = self.row_at(place)
        entry[2] = False
        self.opt.retract(np.arange(len(self.rows)) == row)

    @rule()
    def refused_calls(self):
        stranger = {"a": 0.123456, "b": 0}
        with pytest.raises(ValueError, match="not a pending"):
            self.opt.tell([*self.pending, stranger], [1.0] * (len(self.pending) + 1))
        with pytest.raises(ValueError, match="no row"):
            self.opt.retract([0, len(self.rows)])

    @rule()
    def pickled(self):
        self.opt = pickle.loads(pickle.dumps(self.opt))

    @precondition(lambda self: self.opt.checkpoint)
    @rule()
    def reopened(self):
        self.opt = clone(self.opt)

    @invariant()
    def each_measurement_stands_once(self):
        history = self.opt.history_
        points = zip(history["param_a"], history["param_b"], strict=True)
        told = zip(
            points, history["loss"], history["status"] != "retracted", strict=True
        )
        assert tally(told) == tally(row[:3] for row in self.rows)

    @invariant()
    def the_pending_points_are_those_under_way(self):
        assert sorted(map(key, self.opt.pending_)) == sorted(map(key, self.pending))

    @invariant()
    def the_budget_holds(self):
        assert self.opt.n_evals_ == sum(row[3] for row in self.rows)
        assert self.opt.n_evals_ + len(self.pending) <= self.opt.max_evals


def tally(rows):
    return Counter(
        (round(a, 5), float(b), repr(float(y)), bool(counts))
        for (a, b), y, counts in rows
    )


@pytest.mark.parametrize(
    "template",
    [
        AutoOptimizer(space=MIXED, batch_size=3),
        AutoOptimizer(space=MIXED, asynchronous=True),
        LocalizedRandomSearch(space=MIXED, batch_size=2),
        LocalizedRandomSearch(space=MIXED, asynchronous=True, n_repeats=2),
        GeneticAlgorithm(space=MIXED, population_size=4),
        GeneticAlgorithm(space=MIXED, population_size=4, asynchronous=True),
        SPSA(space=SPACE),
        NelderMead(space=SPACE, n_repeats=2),
        CMAES(space=SPACE),
    ],
    ids=lambda opt: f"{type(opt).__name__}-{opt.asynchronous}",
)
def test_no_measurement_is_lost_or_counted_twice(template):
    effort = settings(max_examples=12, stateful_step_count=40)
    run_state_machine_as_test(lambda: Experiments(template), settings=effort)
