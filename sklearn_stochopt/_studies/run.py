"""`replicate` and `compare`."""

import os
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any

from .._core import StochasticOptimizer
from .._core.measure import takes_rng
from .._core.problem import ProblemSpec
from .._core.seeding import RANDOM_STATE
from .._sklearn import Interval, StrOptions, validate_params
from .._typing import Seed
from .comparison import Comparison
from .replications import Replications
from .tasks import Study, run_study

_SHARED = {
    "loss": [callable],
    "n_replications": [Interval(Integral, 1, None, closed="left")],
    "true_loss": [callable, None],
    "reference": [Mapping, None],
    "n_jobs": [Integral, None],
    "random_state": RANDOM_STATE,
    "checkpoint": [str, os.PathLike, None],
    "verbose": ["verbose"],
}


@validate_params(
    {"optimizer": [StochasticOptimizer], **_SHARED}, prefer_skip_nested_validation=False
)
def replicate(
    optimizer: StochasticOptimizer,
    loss: Callable[..., Any],
    n_replications: int = 40,
    *,
    true_loss: Callable[[Any], Any] | None = None,
    reference: Mapping[str, float] | None = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
    checkpoint: str | os.PathLike[str] | None = None,
    verbose: bool | int = False,
) -> Replications:
    """Run an optimizer many times, on independent streams of random numbers.

    A replication that raises is reported, in a warning and in ``failures``, and the
    others go on. It is an error only if all fail.

    Parameters
    ----------
    optimizer : StochasticOptimizer
        It is cloned, and each clone gets a ``random_state`` of its own.
    loss : callable
        As in `fit`. Let it draw its noise from its ``rng`` parameter: a generator
        of its own would be copied to the workers, and repeat the same noise there.
    n_replications : int, default=40
        The number of runs. Raising it leaves the earlier runs as they are.
    true_loss : callable, default=None
        The noise-free loss, by which answers are scored, at up to 120 points of each
        run's path. If None, the optimizer's own ``loss_``. With `objectives` it
        returns a dict of outcomes, and is called at the points of the fronts.
    reference : dict, default=None
        With `objectives`, the worst value that counts for each. Fronts score their
        hypervolume up to it; with one objective, an infeasible answer scores it. If
        None, a point just behind all runs. See :ref:`scoring_fronts`.
    n_jobs : int, default=None
        joblib workers. The result does not depend on it.
    random_state : int, Generator or RandomState, default=None
        Seeds all replications.
    checkpoint : str or path, default=None
        A folder in which replications are kept as they go. Running the same study
        again skips what is finished. See :ref:`long-runs`.
    verbose : bool or int, default=False
        Show a progress bar.

    Returns
    -------
    Replications

    Examples
    --------
    >>> from sklearn_stochopt import BlindRandomSearch, replicate
    >>> from sklearn_stochopt.problems import Sphere
    >>> problem = Sphere(noise=0.1)
    >>> opt = BlindRandomSearch(bounds=problem.bounds, max_evals=100)
    >>> runs = replicate(opt, problem, 10, true_loss=problem.true_loss, random_state=0)
    >>> low, high = runs.confidence_interval(0.95)
    >>> 2 < low < runs.mean < high < 3.5
    True
    """
    label = type(optimizer).__name__
    return run_study(
        Study({label: optimizer}, loss, true_loss),
        n_replications,
        paired=True,
        reference=reference,
        n_jobs=n_jobs,
        random_state=random_state,
        checkpoint=checkpoint,
        verbose=verbose,
    )[label]


@validate_params(
    {"optimizers": [Mapping], "paired": ["boolean", StrOptions({"auto"})], **_SHARED},
    prefer_skip_nested_validation=False,
)
def compare(
    optimizers: Mapping[Any, StochasticOptimizer],
    loss: Callable[..., Any],
    n_replications: int = 40,
    *,
    true_loss: Callable[[Any], Any] | None = None,
    reference: Mapping[str, float] | None = None,
    paired: bool | str = "auto",
    n_jobs: int | None = None,
    random_state: Seed = None,
    checkpoint: str | os.PathLike[str] | None = None,
    verbose: bool | int = False,
) -> Comparison:
    """Replicate several optimizers on one loss, and test their differences.

    Parameters
    ----------
    optimizers : dict
        Optimizers by their labels.
    loss, n_replications, true_loss, reference
        As in `replicate`.
    n_jobs, random_state, checkpoint, verbose
        As in `replicate`.
    paired : bool or "auto", default="auto"
        True gives each optimizer the same seeds, so the same noise and random
        starts, and makes paired tests. False gives each its own, and makes Welch's
        tests. "auto" pairs if the loss has an ``rng`` parameter.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> from sklearn_stochopt import BlindRandomSearch, NelderMead, compare
    >>> from sklearn_stochopt.problems import Rosenbrock
    >>> common = {"bounds": [(-4, 4)] * 4, "max_evals": 300}
    >>> rivals = {"blind": BlindRandomSearch(**common), "simplex": NelderMead(**common)}
    >>> compare(rivals, Rosenbrock(4), 10, random_state=0).best
    'simplex'
    """
    members = optimizers.values()
    if not members or not all(isinstance(m, StochasticOptimizer) for m in members):
        raise TypeError(
            "optimizers must be a dict from labels to optimizers, such as "
            f"{{'spsa': SPSA(x0=x0)}}; got {optimizers!r}."
        )
    if len({bool(opt.maximize) for opt in members}) > 1:
        raise ValueError("Some optimizers maximize and some do not. Set all alike.")
    first, *others = (ProblemSpec.of(opt).build_goals() for opt in members)
    if any(goals != first for goals in others):
        raise ValueError(
            "The optimizers differ in objectives or outcome_constraints, so their "
            "scores cannot be compared. Give all the same, in the same order."
        )
    is_paired = takes_rng(loss) if paired == "auto" else bool(paired)
    runs = run_study(
        Study(dict(optimizers), loss, true_loss),
        n_replications,
        paired=is_paired,
        reference=reference,
        n_jobs=n_jobs,
        random_state=random_state,
        checkpoint=checkpoint,
        verbose=verbose,
    )
    maximize = next(iter(runs.values())).maximize
    return Comparison(runs, paired=is_paired, maximize=maximize)
