"""What sets one search apart from another in a checkpoint."""

from collections.abc import Mapping
from typing import Any

import joblib
import numpy as np
from scipy import sparse
from sklearn.base import clone

from .._sklearn import BaseScorer
from .._storage.identity import describe, describe_loss, inputs_of
from .._storage.kinds import at_default
from .._storage.store import ResultStore
from .candidates import Candidates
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
        return ResultStore(None)
    candidates = Candidates(search.param_distributions, None, seed=0)
    metadata = [validation.options[name] for name in ("fit_params", "score_params")]
    optimizer = search.optimizer
    if optimizer is not None:  # goals count below, and timing makes no other search
        unset = {"asynchronous": False, **dict.fromkeys(OUTCOMES)}
        changed = {
            name: v for name, v in unset.items() if getattr(optimizer, name) != v
        }
        optimizer = clone(optimizer).set_params(**changed)
    common = {
        "seed": str(seed),
        "data": [_fingerprint(validation.X), _fingerprint(validation.y)],
        "folds": [[np.asarray(rows) for rows in split] for split in validation.splits],
        "metadata": list(map(_fingerprint, metadata)),
        "estimator": search.estimator,
        "space": [candidates.space, candidates.choices],
        "followed": search.refit if isinstance(search.refit, str) else None,
        "recorded": [search.error_score, search.return_train_score],
        "method": [optimizer, search.racing, search.initial_params],
    }
    if outcomes is not None:  # then refit only chooses among the results
        common["followed"] = [list(outcomes.objectives.items()), outcomes.limits or {}]
    common = describe(common)
    identity = common | {
        "floats": _floats([_set_params(search.estimator), candidates.choices]),
        "scoring": _scoring(search.scoring, bytecode=False),
    }
    # This one changes with the version of Python, and with scikit-learn's defaults.
    released = common | {
        "floats": _floats([search.estimator.get_params(), candidates.choices]),
        "scoring": _scoring(search.scoring, bytecode=True),
    }
    inputs = {
        "estimator": validation.estimator,
        "choices": candidates.choices,
        "scoring": search.scoring,
        "metadata": metadata,
        "optimizer": None if optimizer is None else inputs_of(optimizer),
    }
    return ResultStore(search.checkpoint, identity, inputs, released)


def _set_params(estimator: Any) -> dict[str, Any]:
    """Return the parameters at any depth, but for a library's at their default."""
    params = estimator.get_params()
    defaults = at_default(estimator)
    for prefix, value in params.items():
        defaults |= {f"{prefix}__{name}" for name in at_default(value)}
    return {name: value for name, value in params.items() if name not in defaults}


def _floats(value: Any) -> Any:
    """Mark the floats: to an estimator, 1.0 may mean "all" where 1 means "one"."""
    if isinstance(value, Mapping):
        return {name: _floats(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_floats(item) for item in value]
    return isinstance(value, float)


def _scoring(scoring: Any, bytecode: bool) -> Any:
    if isinstance(scoring, Mapping):
        return [[name, _scoring(one, bytecode)] for name, one in scoring.items()]
    if isinstance(scoring, BaseScorer):
        fields = vars(scoring)
        how = [fields[name] for name in ("_sign", "_kwargs", "_response_method")]
        return [describe_loss(fields["_score_func"], bytecode=bytecode), how]
    return describe_loss(scoring, bytecode=bytecode)


def _fingerprint(data: Any) -> Any:
    """Describe data by content, whatever its layout in memory."""
    if isinstance(data, Mapping):
        return {str(name): _fingerprint(value) for name, value in data.items()}
    if hasattr(data, "columns"):
        return [
            [str(name), _fingerprint(data[name].to_numpy())] for name in data.columns
        ]
    if sparse.issparse(data):
        return describe(data)
    if hasattr(data, "__array__"):
        array = np.asarray(data)
        if array.dtype.kind in "biuf":
            return describe(array)
        data = array.tolist()
    try:
        return joblib.hash(data)
    except Exception:  # a lambda or a lock has no pickle; the store looks into these
        return describe(data)
