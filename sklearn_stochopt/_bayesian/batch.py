"""The choice of points to measure together."""

from dataclasses import replace

import numpy as np

from .._typing import Array
from .acquisition import Acquisition
from .factors import Posterior


def select_batch(acquisition: Acquisition, U: Array, n: int) -> list[int]:
    """Return the rows of up to `n` candidates.

    Each has the highest acquisition if those before it come out as predicted
    (Ginsbourger, Le Riche and Carraro, 2010).
    """
    predictions = [process.predict(U) for process in acquisition.processes]
    chosen: list[int] = []
    while True:
        posterior = Posterior.of(U, predictions)
        values = np.maximum(acquisition.at(posterior), -1e300)
        values[chosen] = -np.inf
        chosen.append(row := int(values.argmax()))
        if len(chosen) >= min(n, len(U)):
            return chosen
        for prediction, noise in zip(predictions, acquisition.noises, strict=False):
            prediction.fantasize(row, noise)
        outcomes = posterior.mean[: len(acquisition.noises), row]
        factors = [factor.fantasize(outcomes) for factor in acquisition.factors]
        acquisition = replace(acquisition, factors=factors)
