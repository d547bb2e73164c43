"""Zhou and Hu's Table 1 and Figure 1: four methods on four problems in 20 variables.

A run stops when it succeeds, or after 400 iterations; the paper states no budget.
"""

from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy.stats import wilcoxon

from sklearn_stochopt import GASS, MRAS, CrossEntropy
from sklearn_stochopt.problems import Griewank, Pinter, Powell, Trigonometric

FIGURE = Path(__file__).parents[3] / "doc" / "benchmarks" / "zhou_hu.png"
SIZE, N_ITER = 1000, 400
#: The loss that counts as a success, and the feedback weight.
PROBLEMS = {
    Griewank: (1e-3, 0.1),
    Trigonometric: (1e-3, 0.1),
    Powell: (1e-3, 0.02),
    Pinter: (1e-2, 0.02),
}
PUBLISHED = {
    "GASS": (100, 100, 100, 100),
    "GASS with averaging": (100, 100, 100, 91),
    "cross-entropy": (100, 100, 100, 100),
    "MRAS": (7, 90, 100, 2),
}


def best_so_far(method, problem, seed):
    """Return one run's best loss after each iteration; it stays once the run stops."""
    target, feedback = PROBLEMS[problem]
    optimizer = {
        "GASS": GASS(a=10, A=50, alpha=0.5),
        "GASS with averaging": GASS(a=10, A=50, alpha=0.5, feedback=feedback),
        "cross-entropy": CrossEntropy(a=5, A=100, alpha=0.5),
        "MRAS": MRAS(smoothing=0.2, min_improvement=1e-5, mixing=0.01, sharpness=1e-4),
    }[method].set_params(
        x0=np.random.default_rng(seed).uniform(-50, 50, 20),
        step_size=50,
        covariance="full",
        population_size=SIZE,
        elite_fraction=0.05,
        max_evals=SIZE * N_ITER,
        target=target,
        n_final_evals=0,
        keep_points=False,
        vectorized=True,
        random_state=seed,
    )
    losses = optimizer.fit(problem()).history_["loss"]
    best = np.minimum.accumulate(losses.reshape(-1, SIZE).min(axis=1))
    return np.pad(best, (0, N_ITER - len(best)), mode="edge")


def iterations(curves, problem):
    """Return the iterations that each run took to succeed; N_ITER + 1 if it failed."""
    return (curves > PROBLEMS[problem][0]).sum(axis=1) + 1


def print_table(curves, n_runs):
    print(f"Zhou and Hu, Table 1: successes of {n_runs} runs (published, of 100)")
    print(f"{'':36}{'successes':>12}{'mean loss':>12}{'median iterations':>20}")
    for column, problem in enumerate(PROBLEMS):
        for method, published in PUBLISHED.items():
            runs = curves[method, problem]
            taken = iterations(runs, problem)
            count = f"{(taken <= N_ITER).sum()} ({published[column]})"
            median = np.median(taken)
            print(
                f"{problem.__name__:15}{method:21}{count:>12}{runs[:, -1].mean():12.2g}"
                f"{f'{median:g}' if median <= N_ITER else f'over {N_ITER}':>20}"
            )
    for problem in PROBLEMS:
        plain = iterations(curves["GASS", problem], problem)
        lead = plain - iterations(curves["GASS with averaging", problem], problem)
        print(
            f"{problem.__name__}: from the same start, averaging was faster in "
            f"{(lead > 0).sum()} runs and slower in {(lead < 0).sum()} "
            f"(signed-rank P = {wilcoxon(lead).pvalue if lead.any() else 1:.1g})"
        )


def draw_figure(curves, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 5.6), layout="constrained")
    samples = np.arange(1, N_ITER + 1) * SIZE / 1000
    axes = figure.subplots(2, 2, sharex=True)
    for ax, (problem, (target, _)) in zip(axes.flat, PROBLEMS.items(), strict=True):
        for method, style in zip(PUBLISHED, ["-", "--", "-.", ":"], strict=True):
            mean = curves[method, problem].mean(axis=0)
            ax.semilogy(samples, mean, style, label=method)
        ax.axhline(target, color="0.7", linewidth=0.8, label="success: a run stops")
        ax.set_title(problem.__name__)
    figure.supxlabel("thousands of samples")
    figure.supylabel("best loss so far, mean of the runs")
    axes[1, 0].legend()
    figure.savefig(path, dpi=100)


def main(options):
    n_runs = options.seeds or 100
    with Parallel(n_jobs=options.jobs) as parallel:
        curves = {
            (method, problem): np.array(
                parallel(
                    delayed(best_so_far)(method, problem, s) for s in range(n_runs)
                )
            )
            for problem in PROBLEMS
            for method in PUBLISHED
        }
    print_table(curves, n_runs)
    if options.save:
        draw_figure(curves, FIGURE)
