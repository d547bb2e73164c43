"""Fronts are scored by pymoo, so that the code under test does not judge itself."""

import numpy as np


def non_dominated(Y):
    """Tell which rows no other row beats."""
    from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

    front = NonDominatedSorting().do(Y, only_non_dominated_front=True)
    return np.isin(np.arange(len(Y)), front)


def hypervolume(Y, reference):
    from pymoo.indicators.hv import HV

    return float(HV(ref_point=np.array(reference))(Y)) if len(Y) else 0.0


def best_rows(Y, limits):
    """Return the rows of the front, or the best one within limits on the others."""
    if not limits:
        return np.flatnonzero(non_dominated(Y))
    feasible = np.flatnonzero((Y[:, 1:] <= limits).all(axis=1))
    return feasible[np.argsort(Y[feasible, 0])[:1]]
