"""Smooth losses from a start, without bounds, at two noise levels and three scales.

A run scores its true regret at the end over that at the start; infinity if it diverged.
"""

import math
import sys
import zlib
from functools import cache, partial
from itertools import product
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.stats import ortho_group

from sklearn_stochopt.problems import Rosenbrock, SkewedQuartic

from ..harness.types import Problem, Task

sys.path.append(str(Path(__file__).resolve().parents[2] / "doc" / "examples"))
import quantum_circuit as circuit

BUDGET, N_SEEDS = 1000, 20
#: The standard deviation as a share of the regret at the start, and the shots.
NOISE = {"low": 1e-3, "high": 1e-1}
SHOTS = {"low": 10_000, "high": 100}


@cache
def lowest_energy():
    """Return the best that the circuit can reach: a little above the ground state."""
    starts = np.random.default_rng(0).uniform(-np.pi, np.pi, (10, circuit.N_ANGLES))
    return min(minimize(circuit.exact_energy, start).fun for start in starts)


def start_and_regret(kind, p, rng):
    if kind == "circuit":
        x0 = rng.uniform(-np.pi, np.pi, p)
        return x0, lambda x: circuit.exact_energy(x) - lowest_energy()
    if kind == "ellipsoid":
        root = ortho_group.rvs(p, random_state=rng) * np.logspace(0, 1.5, p)
        x0, best = rng.normal(size=(2, p))
        return x0, lambda x: (z := (x - best) @ root) @ z
    textbook = (SkewedQuartic if kind == "quartic" else Rosenbrock)(p)
    return textbook.x0, textbook.true_loss


def problem(kind, p, noise, scale, replication):
    seed = zlib.crc32(repr((kind, p, noise, scale, replication)).encode())
    rng = np.random.default_rng([seed, 1])
    x0, regret = start_and_regret(kind, p, rng)
    first = regret(x0)

    def measure(x):
        if kind == "circuit":
            return scale * circuit.measured_energy(x, rng, SHOTS[noise])
        return scale * (regret(x) + NOISE[noise] * first * rng.standard_normal())

    def score(x):
        ratio = regret(x) / first
        return {"loss": math.inf if math.isnan(ratio) else ratio}

    return Problem({"x0": x0}, BUDGET, seed, measure, score)


def all_tasks():
    for kind in ("quartic", "rosenbrock", "ellipsoid", "circuit"):
        sizes = [circuit.N_ANGLES] if kind == "circuit" else [10, 100]
        for p, noise, scale in product(sizes, NOISE, (1e-3, 1.0, 1e3)):
            make = partial(problem, kind, p, noise, scale)
            yield Task(
                f"{kind} {p} {noise} x{scale:g}",
                kind,
                make,
                N_SEEDS,
                floor=1e-12,
                geometric=True,
            )
