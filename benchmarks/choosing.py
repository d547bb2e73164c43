"""Every minimiser at its defaults in five situations, for the manual's choice of one.

Prints the median over replications of the true regret at the answer over that at the
start. Each replication has its own optimum, start and rotation.
"""

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import ortho_group

import sklearn_stochopt as so

N_REPLICATIONS = 15
MAX_BAYESIAN_BUDGET = 500  # it is not meant for more
NAMES = [
    "AutoOptimizer",
    "BayesianOptimizer",
    "SPSA",
    "SecondOrderSPSA",
    "FDSA",
    "DiscreteSPSA",
    "CMAES",
    "GASS",
    "CrossEntropy",
    "MRAS",
    "GeneticAlgorithm",
    "NelderMead",
    "LocalizedRandomSearch",
    "EnhancedRandomSearch",
    "BlindRandomSearch",
]


def ellipsoid(rng, p):
    """Rotated, with condition 100."""
    A = np.geomspace(1, 10, p)[:, None] * ortho_group.rvs(p, random_state=rng)
    return lambda d: np.square(A @ d).sum()


def rastrigin(rng, p):
    return lambda d: (d**2 + 10 * (1 - np.cos(2 * np.pi * d))).sum()


# The function, variables, whole ones among them, budget, and noise (the start has 1).
SITUATIONS = {
    "few": (ellipsoid, 3, 0, 50, 0.01),
    "noisy": (ellipsoid, 10, 0, 1000, 0.01),
    "wide": (ellipsoid, 300, 0, 3000, 0.01),
    "whole": (ellipsoid, 10, 5, 1000, 0.01),
    "rugged": (rastrigin, 10, 0, 5000, 0.0),
}


def regret(name, situation, seed):
    make, p, n_whole, budget, noise = SITUATIONS[situation]
    if name == "BayesianOptimizer" and budget > MAX_BAYESIAN_BUDGET:
        return np.nan
    rng, whole = np.random.default_rng(seed), np.arange(p) < n_whole
    best, x0 = (np.where(whole, x.round(), x) for x in rng.uniform(-4, 4, (2, p)))
    shape = make(rng, p)
    start = shape(x0 - best)
    opt = getattr(so, name)(
        x0=x0, bounds=(-5, 5), integrality=whole, max_evals=budget, random_state=seed
    )
    try:
        opt.ask(0)
    except ValueError:  # it refuses this space
        return np.nan
    opt.fit(lambda x: shape(x - best) / start + noise * rng.normal())
    return shape(opt.x_ - best) / start


if __name__ == "__main__":
    print(f"{'':22}" + "".join(f"{situation:>10}" for situation in SITUATIONS))
    with Parallel(n_jobs=-1) as pool:
        for name in NAMES:
            medians = [
                np.median(
                    pool(delayed(regret)(name, s, i) for i in range(N_REPLICATIONS))
                )
                for s in SITUATIONS
            ]
            print(f"{name:22}" + "".join(f"{m:10.2g}" for m in medians), flush=True)
