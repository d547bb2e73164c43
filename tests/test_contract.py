"""The contract suite, on every optimizer that the package exports."""

from dataclasses import dataclass

import numpy as np
import pytest

from sklearn_stochopt import BlindRandomSearch, LocalizedRandomSearch
from sklearn_stochopt._core import trials
from sklearn_stochopt.testing import check_optimizer, optimizer_checks

CHECKS = [name for name, _ in optimizer_checks(BlindRandomSearch())]


@pytest.mark.parametrize("name", CHECKS)
def test_contract(optimizer_class, name):
    dict(optimizer_checks(optimizer_class()))[name]()


def test_the_suite_enters_the_fast_path(optimizer_class, monkeypatch):
    add_steps, sizes = trials.Trials.add_steps, []

    def counted(self, points, losses, first):
        sizes.append(len(losses))
        add_steps(self, points, losses, first)

    monkeypatch.setattr(trials.Trials, "add_steps", counted)
    opt = optimizer_class()
    dict(optimizer_checks(opt))["check_a_plain_fit_agrees"]()
    has_none = opt._uses_table or opt._vector_measurements
    assert sum(sizes) == 0 if has_none else sum(sizes) > 91


def test_an_optimizer_with_a_tell_of_its_own_need_not_take_ids():
    class Logged(LocalizedRandomSearch):
        def tell(self, X, y, **options):
            return super().tell(X, y, **options)

    checks = dict(optimizer_checks(Logged()))
    checks["check_ids"]()
    with pytest.raises(TypeError, match="'X'"):
        Logged().tell(y=[1.0], ids=[0])


def test_the_suite_names_what_a_faulty_optimizer_breaks():
    @dataclass(kw_only=True, eq=False, repr=False)
    class Unseeded(LocalizedRandomSearch):
        def _start(self, domain, rng):
            return super()._start(domain, np.random.default_rng())

    with pytest.raises(AssertionError, match="check_three_ways_agree"):
        check_optimizer(Unseeded())
