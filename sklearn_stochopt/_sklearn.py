"""Everything taken from scikit-learn's private API, so that a change hits one file.

All of it is the same from scikit-learn 1.6 to 1.9. Where a release lacks a name, only
what needs it fails, when it is used; checks of parameters are relaxed with a warning.
`StochasticSearchCV` also calls these methods of `BaseSearchCV`: ``_get_scorers``,
``_get_routed_params_for_fit``, ``_check_refit_for_multimetric``, ``_format_results``
and ``_select_best_index``.
"""

import warnings
from importlib import import_module
from numbers import Real
from typing import Any, ClassVar, NoReturn

import sklearn
from sklearn.metrics import make_scorer

_CURE = "Upgrade sklearn-stochopt, or install a scikit-learn from 1.6 to 1.9."


def _find(path: str) -> Any:
    module, _, name = path.rpartition(".")
    try:
        return getattr(import_module(f"sklearn.{module}"), name)
    except (ImportError, AttributeError):
        return None


def _lacks(path: str) -> str:
    return f"scikit-learn {sklearn.__version__} has no sklearn.{path}"


def _needed(path: str, users: str) -> Any:
    """Return a function or base class, or else one that raises when it is called."""

    class Missing:
        _parameter_constraints: ClassVar[dict[str, Any]] = {}

        def __new__(cls, *args: Any, **kwargs: Any) -> NoReturn:
            raise ImportError(f"{_lacks(path)}, which is needed by {users}. {_CURE}")

    return _find(path) or Missing


def _for_validation(name: str, lenient: Any) -> Any:
    """Return a tool for checking parameters, or else the `lenient` one."""
    if found := _find(path := f"utils._param_validation.{name}"):
        return found
    message = f"{_lacks(path)}, so some bad parameters go unnoticed. {_CURE}"
    warnings.warn(message, stacklevel=2)
    return lenient


HasMethods = _for_validation("HasMethods", lambda methods: object)
Interval = _for_validation("Interval", lambda kind, *ends, closed: kind)
StrOptions = _for_validation("StrOptions", lambda options: str)
validate_params = _for_validation("validate_params", lambda *_, **__: lambda f: f)
validate_constraints = _for_validation(
    "validate_parameter_constraints", lambda *_, **__: None
)
RealNotInt = _for_validation("RealNotInt", Real)

_SEARCH = "StochasticSearchCV"
_SELECTOR = "StochasticFeatureSelector"
BaseSearchCV: Any = _needed("model_selection._search.BaseSearchCV", _SEARCH)
check_method_params = _needed(
    "utils.validation._check_method_params", f"{_SEARCH} and {_SELECTOR}"
)
fit_and_score = _needed(
    "model_selection._validation._fit_and_score", f"{_SEARCH} and {_SELECTOR}"
)
report_fit_failures = _needed(
    "model_selection._validation._warn_or_raise_about_fit_failures",
    f"{_SEARCH} and {_SELECTOR}",
)
check_sample_weight = _needed(
    "utils.validation._check_sample_weight",
    f"{_SELECTOR} and the direct-loss estimators",
)

#: The class of what ``make_scorer`` and ``get_scorer`` return.
BaseScorer: Any = type(make_scorer(max))


def routing_enabled() -> bool:
    """Tell whether scikit-learn routes metadata."""
    return bool(sklearn.get_config()["enable_metadata_routing"])
