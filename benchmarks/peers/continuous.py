"""The peers for a box and a start. Unlike ours, each is told if the loss is noisy."""

from contextlib import suppress
from functools import partial

import numpy as np

from ..harness.types import BudgetSpent, Method

SIGMA0 = 2.0  # A fifth of BBOB's box, as pycma's own experiments have it.


def _box(problem):
    x0 = problem.settings["x0"]
    return x0, *(np.full_like(x0, end) for end in problem.settings["bounds"])


def pycma(problem, function="fmin2", handles_noise=False):
    """Restart with doubled populations: from `x0`, or from ``problem.source()``."""
    import cma

    settings, favorite = problem.settings, [problem.settings["x0"]]
    options = {"bounds": list(settings["bounds"]), "seed": problem.seed}
    options |= {"verbose": -9, "verb_log": 0, "verb_disp": 0}
    if "target" in settings:
        options["ftarget"] = settings["target"]
    with suppress(BudgetSpent):
        getattr(cma, function)(
            problem,
            problem.source or settings["x0"],
            SIGMA0,
            options,
            restarts=9,
            callback=lambda es: favorite.append(es.result.xfavorite),
            **{"noise_handler": True} if handles_noise and problem.noisy else {},
        )
    return favorite[-1] if problem.noisy else problem.best_point


def ngopt(problem):
    import nevergrad as ng

    np.random.seed(problem.seed)  # noqa: NPY002 (some of its parts draw from there)
    x = ng.p.Array(init=problem.settings["x0"]).set_mutation(sigma=SIGMA0)
    x.set_bounds(*problem.settings["bounds"])
    x.function.deterministic = not problem.noisy
    x.random_state = np.random.RandomState(problem.seed)
    answer = ng.optimizers.NGOpt(x, budget=problem.budget).minimize(problem).value
    return answer if problem.noisy else problem.best_point


def pybads(problem):
    from pybads import BADS

    x0, low, high = _box(problem)
    options = {
        "max_fun_evals": problem.budget,
        "uncertainty_handling": problem.noisy,
        "random_seed": problem.seed,
        "display": "off",
    }
    problem.budget += 20  # It may overrun a little, and answers only at its end.
    search = BADS(
        lambda x: problem(x), x0, low, high, 0.8 * low, 0.8 * high, options=options
    )
    return np.ravel(search.optimize()["x"])


def pybobyqa(problem):
    from pybobyqa import solve

    np.random.seed(problem.seed)  # noqa: NPY002 (it has no seed of its own)
    x0, low, high = _box(problem)
    return solve(
        problem,
        x0,
        bounds=(low, high),
        rhobeg=SIGMA0,
        maxfun=problem.budget,
        objfun_has_noise=problem.noisy,
        seek_global_minimum=not problem.noisy,
        do_logging=False,
    ).x


PYCMA = Method("pycma", pycma, "cma")
PYCMA_HANDLER = Method("pycma, handler", partial(pycma, handles_noise=True), "cma")
PYCMA_SURROGATE = Method(
    "pycma, surrogate", partial(pycma, function="fmin_lq_surr2"), "cma"
)
NGOPT = Method("NGOpt", ngopt, "nevergrad")
PYBADS = Method("PyBADS", pybads, "pybads")
PYBOBYQA = Method("Py-BOBYQA", pybobyqa, "Py-BOBYQA")
