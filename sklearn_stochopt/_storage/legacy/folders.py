"""The names that release 0.1.0 gave to the files and results in a folder.

A job had one name with journals of format 1, which is the whole name of its file, and
another with format 2, which opens that name.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import joblib
import numpy as np
from scipy import sparse

from ..._sklearn import BaseScorer
from ..contents import at_default
from .describe import describe, describe_loss, digest


def study_names(functions: Sequence[Any], seed: str | None) -> list[str]:
    """Return a study's two names. The `functions` are its loss and its true loss."""
    return [digest([_losses(functions, bytecode), seed]) for bytecode in (True, False)]


def optimizer_name(stem: str, functions: Sequence[Any], unseeded: Any) -> str:
    """Return the name of an optimizer's replications in the file with this stem."""
    scope = stem if "-" in stem else _losses(functions, bytecode=True)
    return digest([scope, describe(unseeded)])


def _losses(functions: Sequence[Any], bytecode: bool) -> list[Any]:
    return [describe_loss(function, bytecode) for function in functions]


def search_names(
    settings: Mapping[str, Any], data: Mapping[str, Any], scoring: Any
) -> list[str]:
    """Return a search's two names, and those under the dates of pandas 2."""
    estimator, choices = settings["estimator"], settings["space"][1]
    own = [
        {"floats": _floats([params, choices]), "scoring": _scoring(scoring, bytecode)}
        for params, bytecode in [
            (estimator.get_params(), True),
            (_set_params(estimator), False),
        ]
    ]
    names, common = [], describe({**settings, "folds": data["folds"]})
    for unit in (None, "ns"):
        hashed = {n: [_hashed(v, unit) for v in data[n]] for n in ("data", "metadata")}
        names += [digest(common | hashed | fields) for fields in own]
    return names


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
        return [describe_loss(fields["_score_func"], bytecode), how]
    return describe_loss(scoring, bytecode)


def _hashed(data: Any, unit: str | None) -> Any:
    """Describe data by content, whatever its layout in memory."""
    if isinstance(data, Mapping):
        return {str(name): _hashed(value, unit) for name, value in data.items()}
    if hasattr(data, "columns"):
        return [[str(n), _hashed(data[n].to_numpy(), unit)] for n in data.columns]
    if sparse.issparse(data):
        return describe(data)
    if hasattr(data, "__array__"):
        array = np.asarray(data)
        if array.dtype.kind in "biuf":
            return describe(array)
        if unit and array.dtype.kind in "Mm":
            array = array.astype(f"{array.dtype.kind}8[{unit}]")
        data = array.tolist()
    try:
        return joblib.hash(data)
    except Exception:  # a lambda or a lock has no pickle
        return describe(data)
