"""Checks of the three ways to drive a run, of budgets, and of stopping."""

import copy
import pickle
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from numpy.testing import assert_equal

from ._subject import Subject, ask_and_tell, assert_near, assert_same_run, raises


def check_three_ways_agree(subject: Subject) -> None:
    for noise, n_repeats in ((0.0, 1), (0.1, 1), (0.1, 2)):
        loss = subject.bowl(noise=noise)
        fitted, told, stepped = (
            subject.make(max_evals=91, n_repeats=n_repeats) for _ in range(3)
        )
        assert_same_run(fitted.fit(loss), ask_and_tell(told, loss))
        n_calls = 0
        while not stepped.done():
            n_calls += 1
            assert stepped.partial_fit(loss).n_iter_ == n_calls
            assert stepped.path_["n_evals"][-1] == stepped.n_evals_  # reading is free
        assert_same_run(fitted, stepped)
        assert len(told.ask()) == 0
        with raises(RuntimeError, "max_evals"):
            stepped.partial_fit(loss)


def check_a_plain_fit_agrees(subject: Subject) -> None:
    """The fast path of `fit`, which `tell` never takes, on a loss without ``rng``."""
    for noise, failing in ((0.0, 0.0), (0.1, 0.0), (0.1, 0.05)):
        bowl = subject.bowl(noise=noise)

        def loss(x: Any, own: Any, bowl: Any = bowl, failing: float = failing) -> Any:
            return np.nan if own.random() < failing else bowl(x, own)

        fitted, told = (subject.make(max_evals=91) for _ in range(2))
        fitted.fit(loss, own=np.random.default_rng(0))
        own = np.random.default_rng(0)
        assert_same_run(fitted, ask_and_tell(told, lambda x, _, own=own: loss(x, own)))


def check_tell_in_pieces(subject: Subject) -> None:
    loss, opt = subject.bowl(noise=0.1), subject.make(max_evals=70)
    while not opt.done():
        work: list[Any] = []
        while len((piece := opt.ask(2, return_rng=True))[0]):
            work += zip(*piece, strict=True)
        assert len(opt.pending_) == len(work)
        # Copies of one point cannot be told apart, so they keep their order.
        for x, rng in sorted(work, key=lambda job: job[0][0]):
            opt.tell(x.astype(np.float32), loss(x, rng))
    assert_same_run(opt, subject.make(max_evals=70).fit(loss))


def check_refused_tell_changes_nothing(subject: Subject) -> None:
    loss, opt = subject.bowl(), subject.make(max_evals=60)
    X = opt.ask()
    assert_equal(opt.ask(), X)
    y = [loss(x) for x in X]
    wrong = (
        (X, [*y, *y, *y]),
        (np.tile(X, 2), y),
        (X + 0.01, y),
        (np.vstack([X, X[:1]]), [*y, y[0]]),
        (X, [*y[1:], "lost"]),
    )
    for arguments in wrong:
        with raises(ValueError):
            opt.tell(*arguments)
    assert opt.n_evals_ == 0
    opt.tell(X, y)
    with raises(ValueError, "already told"):
        opt.tell(X, y)
    assert_same_run(ask_and_tell(opt, loss), subject.make(max_evals=60).fit(loss))


def check_copies_go_on_alike(subject: Subject) -> None:
    loss = subject.bowl(noise=0.1)
    whole, opt = subject.make(max_evals=60).fit(loss), subject.make(max_evals=60)
    while not opt.done():
        X, rngs = opt.ask(1, return_rng=True)
        opt = pickle.loads(pickle.dumps(opt))
        opt = copy.deepcopy(opt.tell(X, [loss(X[0], rngs[0])]))
    assert_same_run(opt, whole)


def check_other_processes(subject: Subject) -> None:
    loss = subject.bowl(noise=0.1)
    whole = subject.make(max_evals=40).fit(loss)
    assert_same_run(subject.make(max_evals=40, n_jobs=2).fit(loss), whole)
    begun = ask_and_tell(subject.make(max_evals=40), loss, steps=2)
    (ended,) = Parallel(n_jobs=2)([delayed(ask_and_tell)(begun, loss)])
    assert_same_run(ended, whole)


def check_journal_resumes(subject: Subject) -> None:
    loss = subject.bowl(noise=0.1)
    whole = subject.make(max_evals=60).fit(loss)
    with tempfile.TemporaryDirectory() as folder:
        settings = {"max_evals": 60, "checkpoint": Path(folder, "run.jsonl")}
        for n_points in (7, 24):
            opt = subject.make(**settings)
            for _ in range(n_points):
                X, rngs = opt.ask(1, return_rng=True)
                opt.tell(X, [loss(X[0], rngs[0])])
            del opt
        assert_same_run(subject.make(**settings).fit(loss), whole)
    assert len(loss.calls) == 2 * whole.n_evals_


def check_vectorized(subject: Subject) -> None:
    loss = subject.bowl()
    batched = subject.make(max_evals=60, vectorized=True)
    batched.fit(lambda X: np.array([loss(x) for x in X]))
    assert_same_run(batched, subject.make(max_evals=60).fit(loss))


def check_maximize(subject: Subject) -> None:
    if subject.vector:  # a root is a root in either sign
        return
    loss = subject.bowl(noise=0.1)
    low = subject.make(max_evals=80).fit(loss)
    high = subject.make(max_evals=80, maximize=True).fit(lambda x, rng: -loss(x, rng))
    assert_equal(
        (high.x_, high.loss_, high.loss_se_), (low.x_, -low.loss_, low.loss_se_)
    )
    assert_equal(high.history_["loss"], -low.history_["loss"])


def check_small_budgets(subject: Subject) -> None:
    for budget in (1, 2, 3, 5, 8, 13):
        for noise, n_repeats in ((0.0, 1), (0.1, 1), (0.1, 3)):
            loss = subject.bowl(noise=noise)
            opt = subject.make(
                bounds=[(-1, 2)] * 6, max_evals=budget, n_repeats=n_repeats
            )
            opt.fit(loss)
            assert 0 < len(loss.calls) == opt.n_evals_ <= budget
            assert len(opt.history_["loss"]) == opt.n_evals_
            assert_near(opt.x_, 0.5, 1.5)


def check_budget_is_used(subject: Subject) -> None:
    for noise in (0.0, 0.1):
        opt = subject.make(max_evals=1200).fit(subject.bowl(noise=noise))
        assert 1198 <= opt.n_evals_ <= 1200
        assert opt.stop_reason_ == "max_evals"


def check_warm_start(subject: Subject) -> None:
    loss = subject.bowl(noise=0.1)
    opt = subject.make(max_evals=51, warm_start=True).fit(loss)
    first = opt.history_["loss"]
    opt.set_params(max_evals=120).fit(loss)
    assert opt.n_evals_ == len(loss.calls) == 120
    assert_equal(opt.history_["loss"][:51], first)


def check_target(subject: Subject) -> None:
    opt = subject.make(x0=[1.9, 1.9], target=0.1, max_evals=3000).fit(subject.bowl())
    assert opt.stop_reason_ == "target"
    assert opt.loss_ == opt.history_["loss"].min() <= 0.1
    assert opt.loss_se_ == 0
    assert np.isclose(subject.bowl().true_loss(opt.x_), opt.loss_)


def check_callback_stops(subject: Subject) -> None:
    opt = subject.make(max_evals=5000, callback=lambda opt: opt.n_iter_ == 3)
    opt.fit(subject.bowl(noise=0.1))
    assert (opt.stop_reason_, opt.n_iter_) == ("callback", 3)


def check_earlier_experiments(subject: Subject) -> None:
    loss, opt = subject.bowl(), subject.make(max_evals=40)
    X = np.array([[1.5, -0.5], [0.3001, 0.3001], [-0.9, 1.0]])
    opt.tell(X, [loss(x) for x in X], external=True)
    assert opt.n_evals_ == 0
    assert_equal(opt.x_, X[1])
    ask_and_tell(opt, loss)
    assert len(opt.history_["loss"]) == opt.n_evals_ + 3
    assert loss.true_loss(opt.x_) <= loss.true_loss(X[1])
