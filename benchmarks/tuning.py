"""StochasticSearchCV beside RandomizedSearchCV and Optuna's TPE.

    python benchmarks/tuning.py [--seeds 10] [--budgets 30 100] [--keep NAME]

A seed draws the data, the held-out rows and the folds, and seeds the search. The
peers' results are kept in ``cache/tuning.csv``. Ours are measured anew, unless
``--keep`` names a cache for them, which lets an interrupted run go on.
"""

import argparse
import warnings
from functools import cache, partial
from itertools import product
from typing import NamedTuple

import numpy as np
import sklearn
from result_cache import cached
from scipy.stats import rankdata, sem
from sklearn.base import clone
from tuning_peers import PEERS
from tuning_tasks import N_FOLDS, TASKS

BUDGETS = (30, 100)
QUANTITIES = ("cv", "held-out", "fits")
#: A race may start this many times the others' candidates, but gets no more fits.
RACING_FACTOR = 3


class Case(NamedTuple):
    method: str
    n_iter: int
    task: str
    seed: int
    quantity: str


@cache
def peer_search(method, task, seed):
    train, _, cv = TASKS[task].split(seed)
    return PEERS[method](TASKS[task], *train, cv, max(BUDGETS), seed)


def out_of_fits(n_iter, search):
    """Stop a race before it could pass the fits of `n_iter` whole candidates."""
    return search.n_fits_ + N_FOLDS > n_iter * N_FOLDS


@cache
def outcome(method, n_iter, name, seed):
    """Return the winner's cross-validated and held-out scores, and the fits spent."""
    task = TASKS[name]
    train, test, cv = task.split(seed)
    if method in PEERS:
        candidates, scores = peer_search(method, name, seed)
        best = np.nanargmax(scores[:n_iter])
        params, score, fits = candidates[best], scores[best], n_iter * N_FOLDS
    else:
        from sklearn_stochopt import StochasticSearchCV

        search = StochasticSearchCV(
            task.estimator, task.space, n_iter=n_iter, cv=cv, refit=False
        ).set_params(random_state=seed)
        if method == "racing":
            search.set_params(
                racing=True,
                n_iter=RACING_FACTOR * n_iter,
                callback=partial(out_of_fits, n_iter),
            )
        search.fit(*train)
        params, score, fits = search.best_params_, search.best_score_, search.n_fits_
    model = clone(task.estimator).set_params(**clone(params, safe=False)).fit(*train)
    return dict(zip(QUANTITIES, (score, model.score(*test), fits), strict=True))


def measure(searches, seeds, cache):
    """Return ``{(method, n_iter): array of shape (tasks, seeds, quantities)}``."""

    def run(case):
        return float(f"{outcome(*case[:4])[case.quantity]:.6g}")

    tables = {}
    for search in searches:
        cases = [Case(*search, *rest) for rest in product(TASKS, seeds, QUANTITIES)]
        values = cached(cache, cases, run).values() if cache else map(run, cases)
        tables[search] = np.reshape(list(values), (len(TASKS), len(seeds), -1))
    return tables


def report(tables, searches):
    """Print mean scores and ranks, and each search's paired lead on the last."""
    values = np.array([tables[search] for search in searches])
    print("\n" + " | ".join(f"{method}, {n_iter}" for method, n_iter in searches))
    for q, quantity in enumerate(QUANTITIES[:2]):
        scores = values[..., q]
        rows = dict(zip(TASKS, scores.mean(axis=2).T, strict=True))
        ranks = rankdata(-scores, axis=0).reshape(len(searches), -1)
        leads = (scores - scores[-1]).reshape(len(searches), -1)
        rows |= {"mean": scores.mean(axis=(1, 2)), "mean rank": ranks.mean(axis=1)}
        rows |= {"lead on the last": leads.mean(axis=1), "its s.e.": sem(leads, 1)}
        print(f"  {quantity} score")
        for label, row in rows.items():
            print(f"    {label:20}" + "".join(f"{value:9.4f}" for value in row))
    print(f"  {'fits':22}" + "".join(f"{v:9.0f}" for v in values[..., 2].mean((1, 2))))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument(
        "--budgets", type=int, nargs="+", choices=BUDGETS, default=BUDGETS
    )
    parser.add_argument("--peers-only", action="store_true")
    parser.add_argument("--keep", metavar="NAME")
    args = parser.parse_args()
    warnings.simplefilter("ignore", sklearn.exceptions.ConvergenceWarning)
    sklearn.set_config(assume_finite=True, skip_parameter_validation=True)

    seeds = range(args.seeds)
    for n_iter in args.budgets:
        tables = measure([(peer, n_iter) for peer in PEERS], seeds, "tuning")
        if not args.peers_only:
            ours = [("ours", n_iter), ("racing", n_iter)]
            tables = measure(ours, seeds, args.keep) | tables
        report(tables, list(tables))


if __name__ == "__main__":
    main()
