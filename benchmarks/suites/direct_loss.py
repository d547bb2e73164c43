"""DirectLossClassifier and DirectLossRegressor beside the usual fits.

All get standardized features and default settings.
"""

from sklearn.linear_model import HuberRegressor, LinearRegression, LogisticRegression
from sklearn.metrics import make_scorer
from sklearn.model_selection import TunedThresholdClassifierCV

from sklearn_stochopt import DirectLossClassifier, DirectLossRegressor

from ..harness import report, runner, store
from ..harness.types import Method
from ..tasks.direct_loss import COSTS, all_tasks, cost, f1


def direct(metric, seed):
    model = DirectLossClassifier if metric in (f1, cost) else DirectLossRegressor
    return model(COSTS if metric is cost else metric, random_state=seed)


def tuned(metric, seed):
    scorer = make_scorer(metric, greater_is_better=metric is f1)
    return TunedThresholdClassifierCV(
        LogisticRegression(), scoring=scorer, random_state=seed
    )


def fitting(name, make, package="scikit-learn"):
    def solve(problem):
        return make(problem.settings["metric"], problem.seed).fit(*problem.source)

    return Method(name, solve, package)


OURS = fitting("ours", direct, store.OURS)
CLASSIFIERS = [
    fitting("logistic", lambda *_: LogisticRegression()),
    fitting("tuned threshold", tuned),
]
REGRESSORS = [
    fitting("least squares", lambda *_: LinearRegression()),
    fitting("Huber", lambda *_: HuberRegressor()),
]


def main(options):
    for group, tasks in report.by_group(runner.select(all_tasks(), options)).items():
        peers = REGRESSORS if group == "median_error" else CLASSIFIERS
        found = runner.results("direct_loss", [OURS, *peers], tasks, options)
        report.show_leads(found, tasks, "held-out")
