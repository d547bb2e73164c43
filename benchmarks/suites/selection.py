"""StochasticFeatureSelector beside SequentialFeatureSelector, on the same folds."""

import sklearn
from sklearn.feature_selection import SequentialFeatureSelector

from sklearn_stochopt import StochasticFeatureSelector

from ..harness import report, runner
from ..harness.types import Answer, Method
from ..tasks import selection

N_KEPT, N_FOLDS = 8, 3
#: Forward selection tries each feature that is left, in each of its steps.
SEQUENTIAL_FITS = N_FOLDS * sum(selection.N_FEATURES - step for step in range(N_KEPT))


def stochastic(problem):
    selector = StochasticFeatureSelector(
        **problem.settings, max_features=N_KEPT, cv=N_FOLDS, random_state=problem.seed
    ).fit(*problem.source)
    return Answer(selector, {"fits": selector.n_fits_})


def sequential(problem):
    return SequentialFeatureSelector(
        **problem.settings, n_features_to_select=N_KEPT, cv=N_FOLDS
    ).fit(*problem.source)


METHODS = [Method("ours", stochastic), Method("sequential", sequential, "scikit-learn")]


def main(options):
    sklearn.set_config(assume_finite=True, skip_parameter_validation=True)
    tasks = runner.select(selection.all_tasks(), options)
    found = runner.results("selection", METHODS, tasks, options)
    report.show_leads(found, tasks, "held-out")
    fits = {task.name: report.average(found["ours"], [task], "fits") for task in tasks}
    rows = [[name, report.cell(n, ".0f"), SEQUENTIAL_FITS] for name, n in fits.items()]
    report.table(["fits", "ours", "sequential"], rows)
