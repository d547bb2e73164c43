"""What sets one search apart from another in a checkpoint."""

from typing import Any

import numpy as np
from sklearn.base import clone

from .._storage import plain
from .._storage.fingerprint import digest
from .._storage.store import Job, ResultStore
from .candidates import SearchSpace
from .folds import CrossValidation
from .optimizer import OUTCOMES
from .outcomes import Outcomes


def search_store(
    search: Any,
    validation: CrossValidation,
    seed: int | None,
    outcomes: Outcomes | None,
) -> ResultStore:
    """Return the store for all that decides candidates and scores, but their number."""
    if search.checkpoint is None:
        return ResultStore()
    grid = SearchSpace(search.param_distributions, None, seed=0)
    optimizer = search.optimizer
    if optimizer is not None:  # goals count below, and timing makes no other search
        unset = {"asynchronous": False, **dict.fromkeys(OUTCOMES)}
        optimizer = clone(optimizer).set_params(**unset)
    followed: Any = search.refit if isinstance(search.refit, str) else None
    if outcomes is not None:  # then refit only chooses among the results
        followed = [list(outcomes.objectives.items()), outcomes.limits or {}]
    settings = {
        "seed": str(seed),
        "estimator": search.estimator,
        "space": [grid.space, grid.choices],
        "followed": followed,
        "recorded": [search.error_score, search.return_train_score],
        "method": [optimizer, search.racing, search.initial_params],
    }
    data = {
        "data": [validation.X, validation.y],
        "folds": [[np.asarray(rows) for rows in split] for split in validation.splits],
        "metadata": [validation.options[n] for n in ("fit_params", "score_params")],
    }
    inputs = {
        "estimator": validation.estimator,
        "choices": grid.choices,
        "scoring": search.scoring,
        "metadata": data["metadata"],
        "optimizer": optimizer and plain.optimizer_settings(optimizer),
    }

    def legacy_names() -> list[str]:
        from .._storage.legacy.folders import search_names

        return search_names(settings, data, search.scoring)

    # The first of several scorers is the one that is followed, so their order counts.
    scorers = list(search.scoring) if isinstance(search.scoring, dict) else None
    plain_data = [plain.dump([settings, search.scoring, scorers]), digest(data)]
    return ResultStore(
        search.checkpoint, Job("search", plain_data, inputs, legacy_names)
    )
