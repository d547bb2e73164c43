"""The base class of optimizers that have no step-by-step hooks."""

from abc import abstractmethod
from dataclasses import dataclass
from numbers import Integral
from typing import Any, ClassVar, NoReturn

import numpy as np

from .._sklearn import Interval
from .._space import Domain
from .base import StochasticOptimizer
from .observations import Observations
from .table import TableAlgorithm


@dataclass(kw_only=True, eq=False, repr=False)
class TableOptimizer(StochasticOptimizer):
    """An optimizer that always works from the table of trials, with a model's help."""

    noisy: bool | None = None
    batch_size: int | None = None

    _parameter_constraints: ClassVar[dict[str, Any]] = {
        **StochasticOptimizer._parameter_constraints,
        "noisy": ["boolean", None],
        "batch_size": [Interval(Integral, 1, 1000, closed="both"), None],
    }
    _has_table_algorithm = _has_model = True

    @property
    def _uses_table(self) -> bool:
        return True

    @property
    def _noisy(self) -> bool | None:
        return None if self.noisy is None else bool(self.noisy)

    @property
    def _batch_size(self) -> int | None:
        return self.batch_size

    @abstractmethod
    def _table_algorithm(
        self, domain: Domain, rng: np.random.Generator, trials: Observations
    ) -> TableAlgorithm:
        """Return the algorithm."""

    def _has_no_steps(self, *_: Any) -> NoReturn:
        raise TypeError(f"{type(self).__name__} has no step-by-step hooks.")

    _start = _propose = _update = _recommend = _has_no_steps  # type: ignore[assignment]
