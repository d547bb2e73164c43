"""Choosing the checks that apply to an optimizer, and running them."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial

from .._core import StochasticOptimizer
from . import _driving, _faults, _parameters, _spaces, _trials
from ._subject import Subject


def optimizer_checks(
    optimizer: StochasticOptimizer,
) -> Iterator[tuple[str, Callable[[], None]]]:
    """Yield the checks of `check_optimizer` one by one, for a test runner.

    Parameters
    ----------
    optimizer : StochasticOptimizer
        An instance, with the algorithm's own settings to check. It is not changed.

    Yields
    ------
    name : str
        The name of a check.
    check : callable
        Takes no arguments, and raises if the optimizer breaks the contract.
    """
    if not isinstance(optimizer, StochasticOptimizer):
        raise TypeError(
            f"Pass an instance of a StochasticOptimizer subclass, got {optimizer!r}."
        )
    subject = Subject(optimizer)
    for module in (_parameters, _driving, _trials, _faults, _spaces):
        for name, check in vars(module).items():
            if name.startswith("check_") and check.__module__ == module.__name__:
                yield name, partial(_run, check, subject)


def check_optimizer(optimizer: StochasticOptimizer) -> None:
    """Check that an optimizer keeps the contract of `StochasticOptimizer`.

    The checks cover scikit-learn's rules for parameters, the three ways to drive a
    run, budgets, ids and labels, cancelled, moved and corrected trials, failed
    measurements, scaling, noise, and each kind of space, which the optimizer must
    search or refuse as its class declares. They take a few seconds.

    Parameters
    ----------
    optimizer : StochasticOptimizer
        An instance, with the algorithm's own settings to check. The checks set the
        common parameters on clones of it.

    Raises
    ------
    AssertionError
        Names every check that failed, and is chained to the first one's error.
    """
    failures: dict[str, Exception] = {}
    for name, check in optimizer_checks(optimizer):
        try:
            check()
        except Exception as error:
            failures[name] = error
    if failures:
        lines = [f"{name}: {error!r}" for name, error in failures.items()]
        raise AssertionError(
            "\n".join([f"{type(optimizer).__name__} fails:", *lines])
        ) from next(iter(failures.values()))


def _run(check: Callable[[Subject], None], subject: Subject) -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        check(subject)
