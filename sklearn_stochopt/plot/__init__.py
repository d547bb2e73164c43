"""Pictures of runs and studies. They need Matplotlib: the ``plot`` extra.

Each function draws on `ax`, or on a new figure, and returns the axes.
"""

from ._losses import plot_convergence, plot_final_losses
from ._model import plot_effects, plot_importances
from ._pareto import plot_pareto
from ._path import plot_path
from ._slices import plot_slices

__all__ = [
    "plot_convergence",
    "plot_effects",
    "plot_final_losses",
    "plot_importances",
    "plot_pareto",
    "plot_path",
    "plot_slices",
]
