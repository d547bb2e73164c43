"""How often AutoOptimizer's ``loss_ +- 2 loss_se_`` covers the true loss at ``x_``.

Also prints the median of ``noise_std_`` over the true noise at ``x_``.
"""

from collections import defaultdict
from itertools import product

import numpy as np
from scipy.optimize import rosen

from sklearn_stochopt import AutoOptimizer, Integer, Real

#: For each budget, the runs of each problem under each noise.
N_SEEDS = {30: 8, 60: 5, 100: 4, 200: 2, 500: 1}


def mixed(x):
    rate = (np.log10(x["rate"]) + 2.3) ** 2
    return 1 + rate + abs(x["depth"] - 7) / 4 + "abc".index(x["kind"]) / 2


MIXED = {"rate": Real(1e-5, 1, log=True), "depth": Integer(1, 20), "kind": list("cab")}
PROBLEMS = {
    "bowl, 2": ({"bounds": [(-3, 5)] * 2}, lambda x: 1 + ((x - 1.7) ** 2).sum()),
    "Rosenbrock, 4": ({"bounds": [(-2, 3)] * 4}, lambda x: 1 + rosen(x) / 10),
    "cone, 8, open": ({"x0": np.full(8, 2.0)}, lambda x: 1 + np.abs(x - 0.5).sum()),
    "mixed, 3": ({"space": MIXED}, mixed),
}

# Each is a measurement whose mean is f, and its standard deviation without outliers.
NOISES = {
    "normal": (lambda f, rng: f + 0.5 * rng.normal(), lambda f: 0.5),
    "log-normal": (
        lambda f, rng: f * rng.lognormal(-0.125, 0.5),
        lambda f: f * np.sqrt(np.expm1(0.25)),
    ),
    "Student, 3": (lambda f, rng: f + 0.3 * rng.standard_t(3), lambda f: 0.3 * 3**0.5),
    "outliers": (
        lambda f, rng: f + (30 if rng.random() < 0.05 else 0.3) * rng.normal(),
        lambda f: 0.3,
    ),
    "counts": (lambda f, rng: rng.poisson(4 * f) / 4, lambda f: np.sqrt(f / 4)),
}


def run(problem, noise, budget, seed):
    """Return whether the interval covers, and the ratio of the noise levels."""
    (settings, true_loss), (measure, std) = PROBLEMS[problem], NOISES[noise]
    opt = AutoOptimizer(**settings, max_evals=budget, random_state=seed)
    truth = true_loss(opt.fit(lambda x, rng: measure(true_loss(x), rng)).x_)
    return abs(opt.loss_ - truth) <= 2 * opt.loss_se_, opt.noise_std_ / std(truth)


def main():
    groups = defaultdict(list)
    budgets = [budget for budget, n in N_SEEDS.items() for _ in range(n)]
    for seed, (problem, noise, budget) in enumerate(product(PROBLEMS, NOISES, budgets)):
        result = run(problem, noise, budget, seed)
        for key in enumerate(("all", noise, problem, f"{budget} evaluations")):
            groups[key].append(result)
    print(f"{'':20}{'runs':>6}{'covered':>9}{'noise_std_ / true':>19}")
    for (_, label), results in sorted(groups.items(), key=lambda item: item[0][0]):
        covered, ratios = np.array(results).T
        print(
            f"{label:20}{len(covered):6}{covered.mean():9.1%}{np.median(ratios):19.2f}"
        )


if __name__ == "__main__":
    main()
