"""The peers of the overhead suite, each a function ``run(loss, x0, n_evals)``.

They are set up to take the least time, not to find the best point: without bounds,
restarts or calibration, and on a bare loss, as a `Problem` would add its own time.
"""

import random
from array import array

import numpy as np

BOX = (-5.0, 5.0)
POPULATION = 100


def scipy(loss, x0, n):
    from scipy.optimize import minimize

    options = {"maxfev": n, "xatol": 0, "fatol": 0}
    minimize(loss, x0, method="Nelder-Mead", options=options)


def noisyopt(loss, x0, n):
    from noisyopt import minimizeSPSA

    minimizeSPSA(loss, x0, niter=n // 2, paired=False, a=0.1 / len(x0))


def qiskit(loss, x0, n):
    from qiskit_algorithms.optimizers import SPSA

    gains = {"learning_rate": 0.1 / len(x0), "perturbation": 0.1}
    SPSA(maxiter=n // 2, **gains).minimize(loss, x0)


def pycma(loss, x0, n):
    import cma

    es = cma.CMAEvolutionStrategy(x0, 1.0, {"verbose": -9, "seed": 1})
    while loss.n_evals < n:
        X = es.ask()
        es.tell(X, [loss(x) for x in X])


def cmaes(loss, x0, n):
    from cmaes import CMA

    es = CMA(x0, 1.0, seed=0)
    while loss.n_evals < n:
        X = [es.ask() for _ in range(es.population_size)]
        es.tell([(x, loss(x)) for x in X])


def pymoo(loss, x0, n):
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize

    class Batched(Problem):
        def _evaluate(self, X, out):
            out["F"] = loss.batch(X)

    problem = Batched(n_var=len(x0), xl=BOX[0], xu=BOX[1])
    minimize(problem, GA(POPULATION, eliminate_duplicates=False), ("n_eval", n), seed=0)


def deap(loss, x0, n):
    """Its usual operators, on arrays of doubles: its quickest kind of individual."""
    from deap import algorithms, base, creator, tools

    if not hasattr(creator, "Individual"):
        creator.create("Fitness", base.Fitness, weights=(-1.0,))
        creator.create("Individual", array, typecode="d", fitness=creator.Fitness)
    random.seed(0)
    toolbox = base.Toolbox()
    toolbox.register("evaluate", lambda x: (loss(np.frombuffer(x)),))
    toolbox.register("mate", tools.cxTwoPoint)
    toolbox.register("mutate", tools.mutGaussian, mu=0, sigma=1, indpb=1 / len(x0))
    toolbox.register("select", tools.selTournament, tournsize=2)
    start = np.random.default_rng(0).uniform(*BOX, (POPULATION, len(x0)))
    population = [creator.Individual(x) for x in start]
    algorithms.eaSimple(population, toolbox, 0.9, 1.0, n // POPULATION, verbose=False)
