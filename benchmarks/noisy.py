"""AutoOptimizer beside its peers on the BBOB functions, with and without noise.

Prints our geometric-mean regret over each peer's, on the cases that both ran. The
peers' results are read from ``cache/``; delete a file there to have it made again.
Ours are measured afresh, unless ``--resume`` takes those of the last run from there.
"""

import argparse
import warnings

import noisy_peers
import numpy as np
from noisy_problems import HIGH, LOW, NOISES, Problem, all_cases
from result_cache import CACHE, cached
from scipy.stats import gmean

from sklearn_stochopt import AutoOptimizer

# The BBOB instance of the reported figures. AutoOptimizer is developed on 11 and up.
INSTANCE = 2

# For each peer, {(dimension, budget): k}: it runs every k-th function there.
EVERYTHING = {(d, budget): 1 for d in (2, 5, 10, 20) for budget in (50, 250)}
SMALL = {(2, 50): 1, (5, 50): 1, (2, 250): 4, (10, 50): 4}
PEERS = {
    "pycma": EVERYTHING,
    "pycma_noise_handler": EVERYTHING,
    "pycma_surrogate": EVERYTHING | {(20, 50): 3, (20, 250): 24},
    "ngopt": SMALL,
    "pybads": SMALL,
    "pybobyqa": SMALL,
    "tpe": {(2, 50): 1, (5, 50): 4, (2, 250): 8, (10, 50): 8},
}


def is_run_by(peer, case):
    """Thin the functions, starting at another one under each noise."""
    k = PEERS[peer].get((case.dimension, case.budget))
    return k is not None and (case.function + list(NOISES).index(case.noise)) % k == 0


def peer_regrets(peer):
    def run(case):
        problem = Problem(case)
        with warnings.catch_warnings(action="ignore"):
            return problem.regret(getattr(noisy_peers, peer)(problem))

    cases = [case for case in all_cases(INSTANCE) if is_run_by(peer, case)]
    return cached(f"noisy_{peer}", cases, run)


def our_regret(case):
    problem = Problem(case)
    optimizer = AutoOptimizer(
        x0=problem.x0,
        bounds=(LOW, HIGH),
        max_evals=problem.max_evals,
        random_state=problem.seed,
    )
    return problem.regret(optimizer.fit(problem).x_)


def show(title, groups, ours, peers):
    """Print a row of ratios for each group of cases."""
    print(f"\n{title:28}" + "".join(f"{peer[-13:]:>16}" for peer in peers))
    for label, belongs in groups.items():
        cells = []
        for theirs in peers.values():
            both = [case for case in theirs if case in ours and belongs(case)]
            ratios = [ours[case] / theirs[case] for case in both]
            cells.append(f"{gmean(ratios):.2g} ({len(ratios)})" if ratios else "-")
        print(f"{label:28}" + "".join(f"{cell:>16}" for cell in cells))


def by_noise(condition):
    return {n: lambda case, n=n: case.noise == n and condition(case) for n in NOISES}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--resume", action="store_true")
    parser.add_argument("--max-evals", type=int, default=5000, help="skip longer runs")
    options = parser.parse_args()
    if not options.resume:
        (CACHE / "noisy_ours.csv").unlink(missing_ok=True)
    cases = sorted(all_cases(INSTANCE), key=lambda case: case.dimension * case.budget)
    cases = [c for c in cases if c.dimension * c.budget <= options.max_evals]
    ours = cached("noisy_ours", cases, our_regret)
    peers = {peer: peer_regrets(peer) for peer in PEERS}

    show("ours / theirs (cases)", by_noise(lambda case: True), ours, peers)
    # Its minimum is a corner, which a model hits exactly, even under noise.
    show("without the linear slope", by_noise(lambda c: c.function != 5), ours, peers)
    show("multimodal, f15 to f24", by_noise(lambda c: c.function >= 15), ours, peers)
    for noisy in (True, False):
        sizes = {
            f"{size[0]} variables, {np.prod(size)} evals": lambda c, s=size, n=noisy: (
                (c.dimension, c.budget) == s and (c.noise != "none") == n
            )
            for size in EVERYTHING
        }
        show("all noises" if noisy else "no noise", sizes, ours, peers)


if __name__ == "__main__":
    main()
