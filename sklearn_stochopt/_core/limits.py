"""A run's budget, and how it is split between searching and measuring the answer."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

STOPS = ("max_evals", "max_time", "target", "tol", "xtol", "n_iter_no_change")
#: The parameters that may change in the course of a run.
LIMITS = (*STOPS, "n_final_evals")
#: At most so many trials are planned at once, with at most so many coordinates in all.
MAX_TRIALS, MAX_OPEN_COORDINATES = 10_000_000, 250_000_000
#: A model takes pending points into account, so it proposes at most so many at once.
MAX_MODEL_BATCH = 10_000


class Limits(NamedTuple):
    """The budget from the moment at which it was set."""

    given: Mapping[str, Any]  # the parameters in `LIMITS`
    max_evals: float
    first_id: int  # the number of trials at that moment
    first_eval: int  # and of measurements paid for
    auto: bool  # whether n_final_evals is "auto"
    n_final: float  # measurements that are kept back from the search
    n_checks: float  # repeats that a table algorithm's test for noise may take
    confirms_in_batch: bool  # whether a noise-free answer gets no round of its own

    @property
    def n_search(self) -> float:
        """The measurements that the search can count on, over the whole run."""
        return self.max_evals - self.n_final


def split_budget(
    given: Mapping[str, Any],
    n_trials: int,
    n_evals: int,
    *,
    has_model: bool,
    batch_size: int,
) -> Limits:
    """Return the limits for a run that has come so far."""
    max_evals = math.inf if given["max_evals"] is None else int(given["max_evals"])
    left, auto = max(max_evals - n_evals, 0), given["n_final_evals"] == "auto"
    tenth = max_evals // 10 if max_evals < math.inf else math.inf
    if auto:
        n_final = min(auto_final_evals(max_evals, has_model), left / 4) // 1
    else:
        n_final = min(int(given["n_final_evals"]), max(left - 1, 0))
    if auto and has_model and batch_size > 1:  # whole batches only
        more = batch_size * math.ceil(n_final / batch_size)
        fits = more < tenth and more <= left / 4
        n_final = more if fits else n_final - n_final % batch_size
    n_checks = tenth - (max(n_final, 1) if auto else 0)
    if not has_model:
        n_checks = max(n_checks, 2)
    in_batch = auto and has_model and batch_size > 1 and tenth >= 1
    return Limits(
        given, max_evals, n_trials, n_evals, auto, n_final, n_checks, in_batch
    )


def auto_final_evals(n_evals: float, has_model: bool) -> float:
    """Return how many final measurements suit a run of this length.

    Nine leave eight for the standard error after one has revealed the noise. With a
    model's help, they and the test for noise share a tenth of the run, 60 to 40.
    """
    if n_evals == math.inf:
        return 0
    n_final, tenth = max(9, 3 * n_evals // 100), n_evals // 10
    if not has_model:
        return n_final
    return min(n_final, tenth if tenth < 2 else tenth - max(2 * tenth // 5, 1))


def most_trials(n_dims: int) -> int:
    """Return how many trials may be planned at once."""
    return max(min(MAX_TRIALS, MAX_OPEN_COORDINATES // max(n_dims, 1)), 100)


def check_size(n_trials: int, most: int, cure: str) -> None:
    """Refuse to plan more trials at once than the `most` that memory allows."""
    if n_trials > most:
        raise ValueError(
            f"{n_trials} points at once are past this run's limit of {most}. {cure}"
        )
