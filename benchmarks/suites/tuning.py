"""StochasticSearchCV beside RandomizedSearchCV and Optuna's TPE, at equal fits."""

from functools import partial

import sklearn

from sklearn_stochopt import StochasticSearchCV

from ..harness import report, runner, store
from ..harness.types import Answer, Method
from ..peers.optuna import TPE
from ..peers.random_search import RANDOMIZED_CV
from ..tasks import estimators
from ..tasks.estimators import N_FOLDS

#: A race may start this many times the others' candidates, but gets no more fits.
RACING_FACTOR = 3


def solve(problem, racing=False):
    (task, train, cv), n_iter = problem.source, problem.budget
    search = StochasticSearchCV(
        task.estimator, task.space, n_iter=n_iter, cv=cv, refit=False
    ).set_params(random_state=problem.seed)
    if racing:
        search.set_params(
            racing=True,
            n_iter=RACING_FACTOR * n_iter,
            callback=lambda search: search.n_fits_ + N_FOLDS > n_iter * N_FOLDS,
        )
    search.fit(*train)
    return Answer(search.best_params_, {"fits": search.n_fits_})


METHODS = [
    Method("ours", solve),
    Method("ours, racing", partial(solve, racing=True)),
    TPE,
    RANDOMIZED_CV,
]


def main(options):
    sklearn.set_config(assume_finite=True, skip_parameter_validation=True)
    tasks = runner.select(estimators.all_tasks(), options)
    found = runner.results("tuning", METHODS, tasks, options)
    for group, members in report.by_group(tasks).items():
        for quantity in ("cv", "held-out", "fits"):
            parts = {t.name: [t] for t in members if quantity != "fits"}
            rows = []
            for label, part in (parts | {"mean": members}).items():
                means = [report.average(own, part, quantity) for own in found.values()]
                rows.append(
                    [label, *(report.cell(m and m.value, ".4g") for m in means)]
                )
            for other in () if quantity == "fits" else (TPE.name, store.BASELINE):
                leads = [
                    report.lead(own, found[other], members, quantity)
                    for own in found.values()
                ]
                rows.append(
                    [f"lead on {other}", *(report.cell(x, ".4f") for x in leads)]
                )
            report.table([f"{quantity}, {group} candidates", *found], rows)
