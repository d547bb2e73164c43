"""The base class, and what all optimizers share: measuring, history and stopping.

A `run` holds a table of `trials`, and changes only by applying `events`. `schedule` and
`answer` decide on new events, and `telling` makes them from a user's calls. A `session`
records them, in the journal too, and lets the algorithm in `search` follow the table.
"""

from .base import StochasticOptimizer
from .estimate import Estimate
from .measure import takes_rng
from .observations import Observations
from .seeding import RANDOM_STATE, seed_sequence
from .table import TableAlgorithm
from .table_optimizer import TableOptimizer

__all__ = [
    "RANDOM_STATE",
    "Estimate",
    "Observations",
    "StochasticOptimizer",
    "TableAlgorithm",
    "TableOptimizer",
    "seed_sequence",
    "takes_rng",
]
