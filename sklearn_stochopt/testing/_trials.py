"""Checks of trials that do not go as asked: lost, moved, mistyped or overlapping."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.testing import assert_allclose, assert_equal

from .._core import StochasticOptimizer
from ._subject import Subject, ask_and_tell, assert_near, assert_same_run, raises


def _measured(opt: Any) -> Any:
    history = opt.history_
    return np.column_stack([history["param_0"], history["param_1"]])


def check_cancel(subject: Subject) -> None:
    loss, opt = subject.bowl(), subject.make(max_evals=50)
    ask_and_tell(opt, loss, steps=2)
    X, n_evals = opt.ask(), opt.n_evals_
    with raises(ValueError, "not a pending"):
        opt.cancel(np.vstack([X[0], X[0] + 0.123]))
    assert_equal(opt.pending_, X)
    opt.cancel(X[0])
    assert_equal(opt.pending_, X[1:])
    assert opt.n_evals_ == len(opt.history_["loss"]) == n_evals
    ask_and_tell(opt, loss)
    assert 48 <= len(loss.calls) == opt.n_evals_ <= 50
    assert "failed" not in opt.history_["status"]


def _has_own_calls(subject: Subject) -> bool:
    """Tell whether the class overrides a call, which then need not take ids."""
    cls, names = type(subject.optimizer), ("ask", "tell", "cancel")
    return any(getattr(cls, n) is not getattr(StochasticOptimizer, n) for n in names)


def check_ids(subject: Subject) -> None:
    if _has_own_calls(subject):
        return
    loss = subject.bowl(noise=0.1)
    opt = subject.make(max_evals=20)
    told: dict[int, Any] = {}
    while not opt.done():
        X, rngs, ids = opt.ask(return_rng=True, return_ids=True)
        assert told.keys().isdisjoint(ids)
        y = list(map(loss, X, rngs))
        opt.tell(y=y[::-1], ids=ids[::-1])
        told |= dict(zip(ids, X, strict=True))
    assert_same_run(opt, ask_and_tell(subject.make(max_evals=20), loss))
    assert_equal(_measured(opt), [told[i] for i in opt.history_["id"]])

    opt = subject.make(max_evals=50)
    X, ids = opt.ask(return_ids=True)
    with raises(ValueError, "No trial has the id"):
        opt.cancel(ids=[ids[0], 999])
    assert_equal(opt.cancel(ids=ids[0]).pending_, X[1:])


def check_labels(subject: Subject) -> None:
    if _has_own_calls(subject):
        return
    loss, X = subject.bowl(offset=1.0), np.array([[0.0, 0.0], [1.0, 1.0], [1.0, 1.0]])
    y = [loss.exact(x) for x in X]
    opt, clean = (subject.make(max_evals=50) for _ in range(2))
    clean.tell(X, y, labels=[7, 8, "b"], external=True)
    opt.tell(X + 0.5, [None, 100 * y[1], y[2]], labels=[7, 8, "b"], external=True)
    for _ in range(2):
        opt.tell(X[::-1], y[::-1], labels=["b", 8.0, "7"], external=True)
        assert_equal(opt.history_, clean.history_)
    assert_equal(opt.history_["label"].tolist(), [7, 8, "b"])
    assert_equal(opt.x_, clean.x_)


def check_measured_at(subject: Subject) -> None:
    loss, opt = subject.bowl(), subject.make(x0=[1.8, -0.8], max_evals=150)
    while not opt.done():
        X = opt.ask()
        ran = X.round(2)
        opt.tell(X, [loss(x) for x in ran], measured_at=ran)
        assert not len(opt.pending_)
    # A point that agrees with the asked one to seven digits is taken for that.
    assert_allclose(_measured(opt), loss.calls, atol=1e-5)
    assert loss.true_loss(opt.x_) < loss.true_loss([1.8, -0.8]) / 2


def check_known_errors(subject: Subject) -> None:
    loss, opt = subject.bowl(noise=0.1), subject.make(max_evals=50)
    opt.tell([[0.0, 1.0]], [loss.exact([0.0, 1.0])], se=0.5, external=True)
    X = opt.ask()
    with raises(ValueError, "standard error"):
        opt.tell(X, [loss.exact(x) for x in X], se=-1.0)
    while not opt.done():
        X, rngs = opt.ask(return_rng=True)
        opt.tell(X, list(map(loss, X, rngs)), se=0.1)
    assert_equal(opt.history_["loss_se"], [0.5] + [0.1] * opt.n_evals_)
    assert 0 < opt.loss_se_ < 0.3


def check_replicates_are_pooled(subject: Subject) -> None:
    if subject.vector:
        return
    X, y = [[0.0, 0.0]] * 3 + [[1.0, 1.0]] * 3, [23, 52, 20, 45, 47, 46]
    assert_equal(subject.make(maximize=True).tell(X, y, external=True).x_, [1, 1])


def _with_a_typo(subject: Subject, factor: float, **params: Any) -> tuple[Any, Any]:
    """Return a run whose last row is too large by this factor, and the right value."""
    loss, opt = subject.bowl(noise=0.1, offset=1.0), subject.make(**params)
    while True:
        X, rngs = opt.ask(return_rng=True)
        y = list(map(loss, X, rngs))
        if opt.n_evals_ >= 12:
            return opt.tell(X, [*y[:-1], factor * y[-1]]), y[-1]
        opt.tell(X, y)


def check_correct(subject: Subject) -> None:
    loss = subject.bowl(noise=0.1, offset=1.0)
    (opt, right), (clean, _) = (
        _with_a_typo(subject, factor, max_evals=50) for factor in (-100.0, 1.0)
    )
    for rows, y in (([999], [right]), ([0, 0], [right] * 2), ([0], ["lost"])):
        with raises(ValueError):
            opt.correct(rows, y)
    opt.correct([opt.n_evals_ - 1], [right])
    for run in (opt, clean):
        ask_and_tell(run, loss)
    for name in ("x_", "loss_", "loss_se_", "history_"):
        assert_equal(getattr(opt, name), getattr(clean, name), err_msg=name)


def check_retract(subject: Subject) -> None:
    loss = subject.bowl(noise=0.1, offset=1.0)
    runs = [_with_a_typo(subject, factor, max_evals=50)[0] for factor in (-100.0, 30.0)]
    row = runs[0].n_evals_ - 1
    for opt in runs:
        ask_and_tell(opt.retract([row]), loss)
        assert opt.history_["status"][row] == "retracted"
        assert len(opt.history_["loss"]) == opt.n_evals_ <= 50
    first, second = ((opt.x_, opt.loss_, _measured(opt)) for opt in runs)
    assert_equal(first, second)


def check_a_finished_run_can_be_corrected(subject: Subject) -> None:
    opt = subject.make(max_evals=40).fit(subject.bowl())
    x, n_evals, losses = opt.x_, opt.n_evals_, opt.history_["loss"]
    best = (_measured(opt) == x).all(axis=1)
    opt.retract(best)
    assert (opt.done(), opt.n_evals_) == (True, n_evals)
    assert not np.array_equal(opt.x_, x)
    opt.correct(best, [subject.bowl().exact(x)] * best.sum())
    assert_equal((opt.x_, opt.loss_), (x, losses.min()))


def check_changes_are_journaled(subject: Subject) -> None:
    loss = subject.bowl(noise=0.1, offset=1.0)
    with tempfile.TemporaryDirectory() as folder:
        settings = {"max_evals": 50, "checkpoint": Path(folder, "run.jsonl")}
        runs = []
        for params in (settings, {"max_evals": 50}):
            opt, right = _with_a_typo(subject, 100.0, **params)
            opt.correct([opt.n_evals_ - 1], [right]).retract([1])
            X = opt.ask()
            opt.tell(X, [right] * len(X), se=0.2, measured_at=X.round(1))
            opt.cancel(opt.ask()[:1]).ask(1)
            runs.append(opt)
        pending = runs.pop(0).pending_
        reopened = subject.make(**settings)
        assert_equal(reopened.pending_, pending)
        assert_same_run(ask_and_tell(reopened, loss), ask_and_tell(runs[0], loss))


def check_asynchronous(subject: Subject) -> None:
    if "asynchronous" not in subject.optimizer.get_params():
        return
    loss = subject.bowl(noise=0.01)
    opt = subject.make(x0=[1.8, -0.8], max_evals=80, asynchronous=True)
    if not subject.optimizer._has_table_algorithm:
        with raises(ValueError, "asynchronous.*AutoOptimizer"):
            opt.ask()
        return
    rng, out = np.random.default_rng(0), list(opt.ask(4))
    assert len(np.unique(out, axis=0)) == 4
    while out:
        x = out.pop(rng.integers(len(out)))
        out += list(opt.tell(x, loss(x, rng)).ask(4 - len(out)))
        assert len(opt.pending_) == len(out)
        assert len(out) == 4 or opt.n_evals_ > 60  # only the end waits for stragglers
        assert len(out) + opt.n_evals_ <= 80
    assert (opt.done(), opt.n_evals_) == (True, 80)
    assert_near(opt.x_, 0.3, 0.6)


def check_reserve(subject: Subject) -> None:
    loss, opt = subject.bowl(), subject.make(max_evals=40)
    first = subject.make(max_evals=40).ask()
    if not subject.optimizer._has_table_algorithm:
        with raises(ValueError, "reserve.*AutoOptimizer"):
            opt.reserve(first)
        return
    with raises(ValueError, "max_evals"):
        opt.reserve(np.linspace([0, 0], [1, 1], 41))
    reserved = np.vstack([first[0], [0.3, 0.3]])
    assert_equal(opt.reserve(reserved).pending_, reserved)
    assert not (opt.ask()[:, None] == reserved).all(axis=2).any()
    ask_and_tell(opt.tell(reserved, [loss(x) for x in reserved]), loss)
    assert len(loss.calls) == opt.n_evals_ <= 40
    assert_equal(opt.x_, [0.3, 0.3])
