import inspect
import re

import pytest
from hypothesis import settings
from numpy.testing import assert_equal
from threadpoolctl import threadpool_limits

import sklearn_stochopt

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, database=None
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    """Tests run in several processes, whose BLAS threads would fight."""
    with threadpool_limits(1):
        yield


def pytest_generate_tests(metafunc):
    """Run a test that takes `optimizer_class` on every exported optimizer."""
    if "optimizer_class" in metafunc.fixturenames:
        exported = (getattr(sklearn_stochopt, n) for n in sklearn_stochopt.__all__)
        optimizers = [
            cls
            for cls in exported
            if inspect.isclass(cls)
            and issubclass(cls, sklearn_stochopt.StochasticOptimizer)
            and not inspect.isabstract(cls)
        ]
        metafunc.parametrize("optimizer_class", optimizers)


@pytest.fixture
def assert_same_run():
    def check(first, second):
        for name in ("x_", "loss_", "loss_se_", "stop_reason_", "history_"):
            assert_equal(getattr(first, name), getattr(second, name), err_msg=name)

    return check


#: Tests that are slow only for some of their parameters, which a marker cannot reach.
SLOW_CASES = re.compile(
    r"BayesianOptimizer-check_(failures_in_half|failures_at_random|scale_of|integers"
    r"|estimate_is_honest|budget_is_used|equalities|constraints|log_range|open_bounds)"
    r"|enters_the_fast_path\[Bayesian"
    r"|(cost_only_their_share|is_seldom_lost|span_decades|step_grows_when)"
    r".*(Auto|Bayesian)Optimizer"
    r"|pictures\.py"
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if SLOW_CASES.search(item.name):
            item.add_marker(pytest.mark.slow)
