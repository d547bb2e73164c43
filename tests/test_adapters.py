"""The adapters, each inside its real host."""

import pickle
import time

import numpy as np
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize
from sklearn.base import clone
from sklearn.gaussian_process import GaussianProcessClassifier, GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, WhiteKernel

from sklearn_stochopt import CMAES, SPSA, AutoOptimizer, NelderMead
from sklearn_stochopt.adapters import as_gp_optimizer, as_scipy_method

METHOD = as_scipy_method(NelderMead(max_evals=300, random_state=0))


def bowl(x, centre=(1, 2)):
    return ((x - centre) ** 2).sum()


@pytest.mark.parametrize("optimizer", [None, CMAES(), SPSA(n_final_evals=0)])
def test_result(optimizer):
    calls = []

    def fun(x, centre):
        calls.append(x)
        return bowl(x, centre)

    options = {"maxfev": 300, "random_state": 0}
    method = pickle.loads(pickle.dumps(as_scipy_method(optimizer)))
    result = minimize(fun, [2, 2], args=([3, -1],), method=method, options=options)
    assert isinstance(result, optimize.OptimizeResult)
    assert_allclose(result.x, [3, -1], atol=0.1)
    assert result.fun == bowl(result.x, [3, -1])
    assert result.nfev == len(calls) <= 300
    assert (result.success, result.status) == (True, 0)
    assert result.nit == result.optimizer.n_iter_
    assert not hasattr(optimizer, "x_")


@pytest.mark.parametrize(
    "bounds", [[(None, 0), (3, None)], Bounds([-np.inf, 3], [0, np.inf])]
)
def test_bounds_with_a_start_outside(bounds):
    result = minimize(bowl, [5, 5], method=METHOD, bounds=bounds)
    assert_allclose(result.x, [0, 3], atol=1e-3)


def test_the_optimizers_own_limits_hold_too():
    own = NelderMead(bounds=(-9, 1.5), constraints=lambda x: x[0] > -3, random_state=0)
    bounds = [(None, 0), (None, None)]
    result = minimize(bowl, [-1, -1], method=as_scipy_method(own), bounds=bounds)
    assert_allclose(result.x, [0, 1.5], atol=1e-3)


@pytest.mark.parametrize("x0", [[-1, -1], [4, 4]])
@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda x, top: top - x.sum(), "args": (1,)},
        [LinearConstraint([[1, 1]], ub=1)],
        NonlinearConstraint(np.sum, -np.inf, 1),
    ],
)
def test_constraints(constraints, x0):
    def fun(x):
        assert x.sum() <= 1
        return bowl(x)

    result = minimize(fun, x0, method=METHOD, constraints=constraints)
    assert_allclose(result.x, [0, 1], atol=0.02)


def test_both_forms_of_callback():
    points, results = [], []

    def new_form(intermediate_result):
        results.append(intermediate_result)
        if len(results) == 5:
            raise StopIteration

    options = {"maxiter": 5}
    old = minimize(bowl, [3, 3], method=METHOD, callback=points.append, options=options)
    new = minimize(bowl, [3, 3], method=METHOD, callback=new_form)
    assert_array_equal(points, [result.x for result in results])
    assert results[-1].fun == bowl(results[-1].x)
    assert (old.nit, old.success, old.message) == (5, True, "Stopped by maxiter.")
    assert (new.nit, new.success, new.status) == (5, False, 99)


def test_tol_gradients_and_unknown_options():
    with pytest.warns(optimize.OptimizeWarning, match="Unknown solver options: gtol"):
        result = minimize(
            lambda x: (bowl(x), 2 * x),
            [3, 3],
            jac=True,
            tol=1e-3,
            method=METHOD,
            options={"gtol": 1},
        )
    assert result.message == "Stopped by tol."
    assert result.fun < 1e-3


def test_a_checkpoint_spares_a_second_run(tmp_path):
    calls = []

    def fun(x):
        calls.append(x)
        return bowl(x)

    options = {"checkpoint": tmp_path / "run.jsonl", "maxfev": 40}
    first, second = (
        minimize(fun, [3, 3], method=METHOD, options=options) for _ in range(2)
    )
    assert_array_equal(first.x, second.x)
    assert len(calls) == first.nfev == second.nfev


def test_noise_gets_an_error_bar():
    rng = np.random.default_rng(0)
    method = as_scipy_method(SPSA(random_state=0))
    result = minimize(lambda x: bowl(x) + rng.normal(), [3, 3], method=method)
    assert abs(result.fun - bowl(result.x)) < 4 * result.fun_se < 2


def test_a_run_without_a_value_is_no_success_and_an_exception_gets_through():
    result = minimize(lambda x: np.nan, [3, 3], method=METHOD, callback=lambda x: None)
    assert (result.success, result.status, result.fun) == (False, 1, np.inf)
    assert "No measurement succeeded" in result.message

    def broken(x):
        raise RuntimeError("broken")

    with pytest.raises(RuntimeError, match="broken"):
        minimize(broken, [3, 3], method=METHOD)


def test_bad_input():
    with pytest.raises(ValueError, match="inequalities"):
        minimize(bowl, [3, 3], method=METHOD, constraints={"type": "eq", "fun": np.sum})
    with pytest.raises(ValueError, match='needs "type"'):
        minimize(bowl, [3, 3], method=METHOD, constraints={"fun": np.sum})
    with pytest.raises(ValueError, match="each of the 2 entries"):
        minimize(bowl, [3, 3], method=METHOD, bounds=[(0, 1)] * 3)
    with pytest.raises(ValueError, match="Leave maximize unset"):
        as_scipy_method(NelderMead(maximize=True))
    for adapter in (as_scipy_method, as_gp_optimizer):
        with pytest.raises(ValueError, match="Leave objectives unset"):
            adapter(NelderMead(objectives={"a": "min"}))
    with pytest.raises(ValueError, match="'optimizer' parameter"):
        as_gp_optimizer("cma")


def test_basinhopping_crosses_a_barrier_within_bounds():
    def wells(x):
        assert -1.5 <= x[0] <= 1.5
        return (x[0] ** 2 - 1) ** 2 + 0.3 * x[0]

    local = {"method": METHOD, "bounds": [(-1.5, 1.5)], "options": {"maxfev": 30}}
    result = optimize.basinhopping(
        wells, [1.0], niter=10, stepsize=3, minimizer_kwargs=local, seed=0
    )
    assert result.x[0] == pytest.approx(-1.0356, abs=0.01)
    assert result.minimization_failures == 0
    assert 30 < result.nfev <= 11 * 30


def test_qiskit_vqe():
    algorithms = pytest.importorskip("qiskit_algorithms")
    from qiskit.circuit.library import real_amplitudes
    from qiskit.primitives import StatevectorEstimator
    from qiskit.quantum_info import SparsePauliOp

    hamiltonian = SparsePauliOp(["ZZ", "XI", "IX"], [1.0, 0.5, 0.5])
    ansatz = real_amplitudes(2, reps=1)
    vqe = algorithms.VQE(
        StatevectorEstimator(), ansatz, METHOD, initial_point=[0.5] * 4
    )
    result = vqe.compute_minimum_eigenvalue(hamiltonian)
    lowest = np.linalg.eigvalsh(hamiltonian.to_matrix())[0]
    assert result.eigenvalue == pytest.approx(lowest, abs=1e-3)
    assert result.cost_function_evals <= 300


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_gaussian_process_leaves_a_peak_that_holds_the_gradient_method():
    rng = np.random.default_rng(0)
    X = rng.uniform(0, 5, (30, 1))
    y = 0.5 * np.sin(3 * X[:, 0]) + rng.normal(0, 0.2, 30)
    kernel = 1.0 * RBF(100.0, (1e-2, 1e3)) + WhiteKernel(1.0, (1e-5, 10))
    optimizer = as_gp_optimizer(AutoOptimizer(max_evals=100, random_state=0))
    ours = clone(GaussianProcessRegressor(kernel, optimizer=optimizer)).fit(X, y)
    restarted = GaussianProcessRegressor(
        kernel, n_restarts_optimizer=20, random_state=0
    )
    best = restarted.fit(X, y).log_marginal_likelihood_value_
    assert ours.log_marginal_likelihood_value_ == pytest.approx(best, abs=0.5)
    assert ours.log_marginal_likelihood(ours.kernel_.theta) == pytest.approx(
        best, abs=0.5
    )
    assert (
        GaussianProcessRegressor(kernel).fit(X, y).log_marginal_likelihood() < best - 5
    )
    assert_array_equal(pickle.loads(pickle.dumps(ours)).predict(X), ours.predict(X))


def test_gaussian_process_classifier():
    X = np.linspace(0, 10, 30)[:, None]
    y = np.sin(X[:, 0]) > 0
    optimizer = as_gp_optimizer(NelderMead(max_evals=40, random_state=0))
    ours = GaussianProcessClassifier(RBF(), optimizer=optimizer).fit(X, y)
    theirs = GaussianProcessClassifier(RBF()).fit(X, y)
    assert_allclose(ours.kernel_.theta, theirs.kernel_.theta, atol=0.01)


@pytest.mark.parametrize("args", [(), (2.0,)])
def test_with_a_gradient_repeats_are_fresh_calls(args):
    rng, calls = np.random.default_rng(0), []

    def fun(x, scale=1.0):
        calls.append(x)
        return scale * bowl(x) + rng.normal(), 2 * x

    result = minimize(fun, [3, 3], args, METHOD, jac=True)
    assert result.nfev == len(calls)
    assert result.fun_se > 0.1


@pytest.mark.parametrize(
    ("options", "nfev"),
    [
        ({"maxfev": None, "maxiter": None, "disp": None}, 1000),
        ({"maxfev": np.inf, "maxiter": np.inf}, 1000),
        ({"maxfev": 1e2}, 100),
        ({"maxfun": np.float64(100), "maxiter": 2e4}, 100),
    ],
)
def test_budgets_as_scipy_reads_them(options, nfev):
    method = as_scipy_method(SPSA(random_state=0))
    result = minimize(noisy_bowl, [3, 3], (1,), method, options=options)
    assert nfev - 2 <= result.nfev <= nfev


def noisy_bowl(x, sd, rng):
    return bowl(x) + rng.normal(0, sd)


@pytest.mark.parametrize(("cls", "maxiter"), [(SPSA, 1500), (CMAES, 2e2)])
def test_maxiter_alone_lifts_the_default_budget(cls, maxiter, tmp_path):
    method = as_scipy_method(cls(random_state=0, checkpoint=tmp_path / "run.jsonl"))
    first, again = (
        minimize(noisy_bowl, [3, 3], (1,), method, options={"maxiter": maxiter})
        for _ in range(2)
    )
    assert (first.nit, first.message) == (maxiter, "Stopped by maxiter.")
    assert (again.nfev, again.nit, again.fun) == (first.nfev, first.nit, first.fun)


def test_a_huge_maxiter_ends_at_convergence_and_no_limit_is_refused():
    method = as_scipy_method(CMAES(random_state=0, population_size=50))
    result = minimize(bowl, [3, 3], method=method, options={"maxiter": 10**9})
    assert (result.message, result.fun) == ("Stopped by convergence.", pytest.approx(0))
    with pytest.raises(ValueError, match="nothing would end"):
        minimize(bowl, [3, 3], method=method, options={"max_evals": None})


def test_rng_comes_beside_args_unless_it_is_among_them():
    first, second = (minimize(noisy_bowl, [3, 3], (0.1,), METHOD) for _ in range(2))
    assert first.fun == second.fun
    assert first.fun_se > 0
    own = np.random.default_rng(5)
    minimize(noisy_bowl, [3, 3], (0.1, own), METHOD)
    assert own.random() != np.random.default_rng(5).random()


def test_bounds_from_an_iterator_and_lows_and_highs():
    result = minimize(
        bowl, [4, 4], method=METHOD, bounds=zip([2, 3], [5, 6], strict=True)
    )
    assert_allclose(result.x, [2, 3], atol=1e-3)
    method = as_scipy_method(NelderMead(bounds=([0, 1], [5, 6])))
    with pytest.raises(ValueError, match=r"looks like \(lows, highs\)"):
        minimize(bowl, [3, 3], method=method)


def test_a_linear_equality_with_a_start_off_it():
    mixture = LinearConstraint([[1, 1]], 1, 1)
    result = minimize(bowl, [4, 4], method=METHOD, constraints=mixture)
    assert_allclose(result.x, [0, 1], atol=1e-3)


@pytest.mark.parametrize("jac", [False, True])
def test_shgo(jac):
    def wells(x, tilt):
        value = (x[0] ** 2 - 1) ** 2 + tilt * x[0] + (x[1] - 0.3) ** 2
        return (value, x) if jac else value

    local = {"method": METHOD, "jac": jac}
    inside = {"type": "ineq", "fun": lambda x: 0.2 - x[1]}
    result = optimize.shgo(
        wells,
        [(-2, 2)] * 2,
        (0.3,),
        inside,
        n=16,
        minimizer_kwargs=local,
        sampling_method="sobol",
    )
    assert_allclose(result.x, [-1.0356, 0.2], atol=0.01)


def test_dual_annealing():
    local = {"method": METHOD, "bounds": [(-5, 5)] * 2}
    result = optimize.dual_annealing(
        bowl, local["bounds"], maxiter=3, minimizer_kwargs=local, seed=0
    )
    assert_allclose(result.x, [1, 2], atol=1e-3)


def test_a_gaussian_process_on_threads_gets_the_serial_result():
    class Slow(RBF):
        def __call__(self, *args, **kwargs):
            time.sleep(0.001)  # another thread may set the parameters meanwhile
            return super().__call__(*args, **kwargs)

    X = np.linspace(0, 6, 20)[:, None]
    fitted = []
    for n_jobs in (1, 3):
        optimizer = as_gp_optimizer(CMAES(max_evals=60, n_jobs=n_jobs, random_state=0))
        gp = GaussianProcessRegressor(Slow() + WhiteKernel(), optimizer=optimizer)
        with parallel_config("threading"):
            fitted.append(gp.fit(X, np.sin(X[:, 0])).kernel_.theta)
    assert_array_equal(*fitted)
