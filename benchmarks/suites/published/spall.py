"""Spall's Tables 2.2, 2.3 and 2.5 to 2.7 and Figures 6.1 and 6.2, beside ours.

A figure reproduces if our 95% interval overlaps the published one, or comes within
15% of a figure that has none.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy.stats import binomtest, ttest_1samp

from sklearn_stochopt import (
    FDSA,
    SPSA,
    BlindRandomSearch,
    EnhancedRandomSearch,
    LocalizedRandomSearch,
    NelderMead,
    compare,
    problems,
    replicate,
)
from sklearn_stochopt.plot import plot_convergence
from sklearn_stochopt.theory import blind_search_sample_size

N_REPLICATIONS = 400
X0 = problems.Rosenbrock().x0
FMINSEARCH_SIMPLEX = X0 + 0.05 * X0 * np.eye(11, 10, -1)  # as MATLAB builds it
PICTURE = Path(__file__).parents[3] / "doc" / "benchmarks" / "spall.png"


def report(label, published, ours):
    """Print a row. Each side is ``(figure,)`` or ``(mean, low, high)``."""
    low, high = published[1:] or (0.85 * published[0], 1.15 * published[0])
    our_low, our_high = ours[1:] or ours * 2
    verdict = "reproduces" if our_low <= high and low <= our_high else "differs"
    show(label, cell(published), cell(ours), verdict)


def show(label, published, ours, verdict=""):
    print(f"{label:44}{published:24}{ours:30}{verdict}", flush=True)


def cell(figures):
    interval = " [{:.4g}, {:.4g}]".format(*figures[1:]) if figures[1:] else ""
    return f"{figures[0]:.4g}{interval}"


def textbook(cls, problem, max_evals, **params):
    common = {"x0": problem.x0, "bounds": problem.bounds, "n_final_evals": 0}
    return cls(max_evals=max_evals, **(common | params))


def regret(optimizer, problem, n=N_REPLICATIONS):
    """Return the mean of the true L - L* at the answer, and its interval."""
    loss = problem if problem.noise else problem.true_loss
    runs = replicate(
        optimizer, loss, n, n_jobs=-1, random_state=0, true_loss=problem.true_loss
    )
    figures = (runs.mean, *runs.confidence_interval()) if n > 1 else (runs.mean,)
    return tuple(f - problem.true_loss(problem.optimum) for f in figures)


def table_2_2():
    for p, n in [(1, 28), (2, 359), (5, 7.0e5), (10, 2.1e11)]:
        report(f"Table 2.2, p = {p}", (n,), (blind_search_sample_size(0.08**p),))


def table_2_3():
    problem, c = problems.StyblinskiTang(), (0.49, 0.32, 0.67)
    step = {"step_size": 3}
    for label, cls, budget, params, published in [
        ("A", BlindRandomSearch, 500, {}, (2.51, 1.94, 3.08)),
        ("B", LocalizedRandomSearch, 500, step, (0.78, 0.51, 1.04)),
        ("C", EnhancedRandomSearch, 500, step, c),
        # Other readings of the text.
        ("C, clipping", EnhancedRandomSearch, 500, step | {"boundary": "clip"}, c),
        ("C, 3 as the variance", EnhancedRandomSearch, 500, {"step_size": 3**0.5}, c),
        ("C, 1000 measurements", EnhancedRandomSearch, 1000, step, c),
    ]:
        ours = regret(textbook(cls, problem, budget, **params), problem)
        report(f"Table 2.3, {label}", published, ours)


def table_2_5():
    problem, step = problems.Rosenbrock(), {"step_size": 0.05}
    for label, cls, params, published in [
        ("A", BlindRandomSearch, {"batch_size": 111}, (121,)),
        ("B", LocalizedRandomSearch, step, (20.07, 19.78, 20.36)),
        ("C", EnhancedRandomSearch, step, (19.80, 19.23, 20.37)),
    ]:
        ours = regret(textbook(cls, problem, 1000, **params), problem)
        report(f"Table 2.5, {label}", published, ours)


def table_2_6():
    for label, noise, budget, n_repeats, published in [
        ("plain", 1, 100, 1, (0.80, 0.59, 1.01)),
        ("averaging", 1, 100, 4, (0.59, 0.47, 0.70)),
        ("noise-free", 0, 100, 1, (0.041,)),
        ("plain", 1, 2000, 1, (0.78, 0.64, 0.92)),
        ("averaging", 1, 2000, 4, (0.38, 0.28, 0.48)),
        ("noise-free", 0, 2000, 1, (0.0019,)),
    ]:
        problem = problems.Wastewater(noise=noise)
        params = {"step_size": 2, "boundary": "clip", "n_repeats": n_repeats}
        ours = regret(
            textbook(LocalizedRandomSearch, problem, budget, **params), problem
        )
        report(f"Table 2.6, {budget}, {label}", published, ours)


def table_2_7():
    plain = NelderMead, {"initial_simplex": FMINSEARCH_SIMPLEX, "shrink": 0.5}
    gentle = NelderMead, {"initial_simplex": FMINSEARCH_SIMPLEX, "shrink": 0.9}
    b = LocalizedRandomSearch, {"step_size": 0.1}
    for label, noise, (cls, params), published in [
        ("simplex", 0, plain, (10.11,)),
        ("simplex, shrink 0.9", 0, gentle, (10.11,)),
        ("B", 0, b, (17.97, 16.90, 19.04)),
        ("simplex", 5, plain, (28.31, 26.80, 29.82)),
        ("simplex, shrink 0.9", 5, gentle, (25.28, 24.41, 26.15)),
        ("B", 5, b, (22.95, 22.03, 23.86)),
    ]:
        problem = problems.Rosenbrock(noise=noise)
        n = 1 if cls is NelderMead and not noise else N_REPLICATIONS
        ours = regret(textbook(cls, problem, 4000, bounds=None, **params), problem, n)
        report(f"Table 2.7, sd {noise}, {label}", published, ours)


def table_2_7_ties():
    """The first simplex has two sets of five equal losses, in no particular order."""
    problem, rng = problems.Rosenbrock(), np.random.default_rng(0)
    opt = textbook(NelderMead, problem, 4000, bounds=None, shrink=0.5)
    simplices = [rng.permutation(FMINSEARCH_SIMPLEX) for _ in range(N_REPLICATIONS)]
    ends = [
        opt.set_params(initial_simplex=s).fit(problem.true_loss).loss_
        for s in simplices
    ]
    ours = np.mean(ends), *ttest_1samp(ends, 0).confidence_interval()
    report("Table 2.7, sd 0, simplex, ties shuffled", (10.11,), ours)
    show("  runs that end at 10.11", "", str((np.round(ends, 2) == 10.11).sum()))


def figure_6_1(ax):
    problem, grid = problems.DampedSine(noise=0.5), np.linspace(0, 7, 71)
    y = problem(
        np.tile(grid[:, None], (N_REPLICATIONS, 1, 1)), np.random.default_rng(0)
    )
    report("Figure 6.1, the true minimum", (2.36,), (problem.optimum[0],))
    deceived = abs(grid[y.argmin(axis=1)] - problem.optimum) > np.pi / 4
    low, high = binomtest(deceived.sum(), len(y)).proportion_ci()
    share = cell((deceived.mean(), low, high))
    verdict = "reproduces" if low > 0 else "differs"
    show("Figure 6.1, lowest draw in a false trough", "can happen", share, verdict)
    shown = y[deceived.argmax()]
    ax.plot(grid, problem.true_loss(grid[:, None]), label="true loss")
    ax.plot(grid, shown, ".", label="measurements")
    ax.plot(grid[shown.argmin()], shown.min(), "kx", label="false minimum")
    ax.set(title="Figure 6.1: the first run that is deceived", xlabel="x")
    ax.legend()


def figure_6_2(ax):
    problem = problems.SkewedQuartic(noise=1.0)
    gains = {"a": 0.5, "c": 1, "A": 5, "alpha": 0.602, "gamma": 0.101}
    gains["probes_leave_bounds"] = True
    rivals = {
        "FDSA": textbook(FDSA, problem, 1000, **gains),
        "localized": textbook(
            LocalizedRandomSearch, problem, 1000, step_size=0.5, n_repeats=20
        ),
        "SPSA after 100": textbook(SPSA, problem, 100, **gains),
    }
    result = compare(
        rivals,
        problem,
        N_REPLICATIONS,
        true_loss=lambda x: problem.true_loss(x) / problem.true_loss(problem.x0),
        n_jobs=-1,
        random_state=0,
    )
    ends = {k: (runs.mean, *runs.confidence_interval()) for k, runs in result.items()}
    verdict = "reproduces" if ends["FDSA"][2] < ends["localized"][1] else "differs"
    claims = [("below localized", verdict), ("", ""), ("near FDSA", "")]
    for (label, end), (claim, verdict) in zip(ends.items(), claims, strict=True):
        show(f"Figure 6.2, L / L0, {label}", claim, cell(end), verdict)
    plot_convergence(result, ax=ax).set(
        title="Figure 6.2", ylabel="L / L0", yscale="log"
    )


def main(options):
    show("", "published", f"ours, {N_REPLICATIONS} replications")
    for table in (
        table_2_2,
        table_2_3,
        table_2_5,
        table_2_6,
        table_2_7,
        table_2_7_ties,
    ):
        table()
    figure = Figure(figsize=(10, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    figure_6_1(left)
    figure_6_2(right)
    if options.save:
        figure.savefig(PICTURE, dpi=90)
