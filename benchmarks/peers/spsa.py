"""Qiskit's and noisyopt's SPSA, at their defaults."""

from functools import partial

import numpy as np

from ..harness.types import Method


def qiskit(problem, second_order=False):
    from qiskit_algorithms.optimizers import SPSA
    from qiskit_algorithms.utils import algorithm_globals

    algorithm_globals.random_seed, x0 = problem.seed, problem.settings["x0"]
    # Calibration takes 50 measurements, and the reported loss one.
    n_steps = (problem.budget - 51) // (4 if second_order else 2)
    try:
        return SPSA(n_steps, second_order=second_order).minimize(problem, x0).x
    except (ValueError, np.linalg.LinAlgError):  # its Hessian has overflowed
        return np.full(len(x0), np.nan)


def noisyopt(problem):
    from noisyopt import minimizeSPSA

    np.random.seed(problem.seed)  # noqa: NPY002 (it has no seed of its own)
    x0, n_steps = problem.settings["x0"].copy(), (problem.budget - 1) // 2
    # Pairing would need a loss that takes a seed: no optimizer here gets one.
    return minimizeSPSA(problem, x0, niter=n_steps, paired=False).x


PEERS = [
    Method("Qiskit", qiskit, "qiskit-algorithms"),
    Method("Qiskit, 2nd", partial(qiskit, second_order=True), "qiskit-algorithms"),
    Method("noisyopt", noisyopt, "noisyopt"),
]
