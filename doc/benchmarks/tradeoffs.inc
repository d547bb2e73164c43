Fronts and limits at 40 to 60 evaluations
-----------------------------------------

``python -m benchmarks tradeoffs --data FOLDER`` (7 CPU-minutes) runs
:class:`~sklearn_stochopt.AutoOptimizer` on seven problems, each as a front and as one
objective under limits on the others. The search's settings were chosen on other problems,
which ``--development`` runs. The Gaussian process itself was tuned on single losses, some
of them made from the two tables below, so those rows may flatter it. The folder holds:

- ``edboplus/yield_cost.csv`` and ``edboplus/suzuki_B1.csv``, two tables of reactions by
  Torres et al. (2022). In the repository doyle-lab-ucla/edboplus they are
  ``experiments_yield_and_cost.csv`` and ``dataset_B1.csv``, under ``examples/publication``.
- ``lcbench/``, YAHPO Gym's model of LCBench (Zimmer et al.), from slds-lmu/yahpo_data. The
  outcomes are a neural network's accuracy and the logarithm of its training time.

The last three problems are test functions with noise of 10% to 20% of each outcome's
spread. Each run is scored on the true outcomes of what it returns, and lower is better.

Cells give the mean and its standard error. Ours and random search have 30 seeds, and
Optuna 5.1's GPSampler and TPE have 10. The ratio is ours over the best peer's in that row,
BoTorch included.

A front scores the share that it misses of the hypervolume that a long search finds.

=================== ============= ============= ============= ============= ===========
Front               Ours          GPSampler     TPE           Random        Ratio
=================== ============= ============= ============= ============= ===========
yield and cost      0.029 (0.011) 0.041 (0.016) 0.225 (0.047) 0.340 (0.025) 0.71 (0.38)
Suzuki              0.006 (0.000) 0.005 (0.000) 0.196 (0.045) 0.214 (0.020) 1.11 (0.07)
LCBench 146212      0.324 (0.015) 0.319 (0.035) 0.405 (0.015) 0.442 (0.010) 1.02 (0.12)
LCBench 168335      0.670 (0.041) 0.561 (0.054) 0.924 (0.012) 0.964 (0.004) 1.19 (0.14)
Branin-Currin 2     0.062 (0.004) 0.108 (0.009) 0.248 (0.062) 0.556 (0.039) 0.84 (0.10)
Hartmann and norm 6 0.325 (0.030) 0.170 (0.033) 0.410 (0.025) 0.698 (0.018) 1.92 (0.41)
DTLZ2 5             0.317 (0.015) 0.516 (0.039) 0.386 (0.018) 0.526 (0.009) 0.82 (0.05)
Geometric mean      0.113 (0.006) 0.120 (0.008) 0.350 (0.020) 0.485 (0.010) 0.94 (0.08)
=================== ============= ============= ============= ============= ===========

An answer under limits scores its regret over that of the median feasible point, and 1 if
it is truly infeasible.

=================== ============= ============= ============= ============= ===========
Under limits        Ours          GPSampler     TPE           Random        Ratio
=================== ============= ============= ============= ============= ===========
yield and cost      0.009 (0.003) 0.020 (0.010) 0.249 (0.085) 0.346 (0.044) 0.43 (0.26)
Suzuki              0.104 (0.014) 0.140 (0.016) 0.634 (0.113) 0.681 (0.061) 0.74 (0.13)
LCBench 146212      0.279 (0.025) 0.197 (0.046) 0.611 (0.071) 0.726 (0.039) 1.41 (0.35)
LCBench 168335      0.127 (0.024) 0.031 (0.001) 0.640 (0.093) 0.649 (0.048) 4.05 (0.76)
Branin-Currin 2     0.023 (0.002) 0.510 (0.163) 0.494 (0.132) 0.759 (0.060) 1.18 (0.52)
Hartmann and norm 6 0.219 (0.045) 0.626 (0.153) 0.492 (0.119) 0.912 (0.034) 0.44 (0.14)
DTLZ2 5             0.336 (0.028) 0.857 (0.095) 0.476 (0.067) 0.739 (0.035) 0.71 (0.12)
Geometric mean      0.091 (0.006) 0.173 (0.018) 0.494 (0.041) 0.664 (0.019) 0.53 (0.06)
=================== ============= ============= ============= ============= ===========

BoTorch 0.18, with noisy expected improvement, ran on three tasks. It scored 0.008 on the
Suzuki front (1 seed), 0.073 (0.007) on the Branin-Currin front (2 seeds), and 0.019
(0.008) on Branin-Currin under limits (3 seeds). That is about level with ours.

**On fronts we are level with GPSampler**, and behind it on Hartmann's function. Under
limits most of our lead comes from the noisy problems, where Optuna answers with its luckiest
trial; **on LCBench GPSampler is better**. Against whichever peer is best on each task, the
geometric mean of the ratios is 1.03 for fronts and 0.94 under limits.

Under noise and limits, our ``x_`` was truly feasible in 90 of 90 runs, BoTorch's in 3 of
3, TPE's in 23 of 30, random search's in 58 of 90 and GPSampler's in 11 of 30.

Adding ``times --only "Suzuki|Branin|Hartmann"`` runs ours and GPSampler by turns, once on
each of the six tasks. Ours took 7 to 21 CPU milliseconds for each evaluation, and
GPSampler 31 to 158. In all that is 0.16 of its time; on single tasks, from 0.07 to 0.38.

NSGA-II against pymoo
---------------------

``python -m benchmarks nsga2`` (2 CPU-minutes) runs
:class:`~sklearn_stochopt.GeneticAlgorithm` and pymoo 0.6.2's NSGA-II by turns, both at
their defaults, for 10,000 evaluations of a vectorized function. Cells give the hypervolume
as a share of the true front's, with its standard error over 6 seeds, so higher is better.
"Last" is the last population, and "all" the front of all that was measured. Time is our
CPU time over pymoo's, which is 0.6 to 0.9 seconds, the function included.

=========== ============= ============= ============= ============= ====
Problem     Ours, last    pymoo, last   Ours, all     pymoo, all    Time
=========== ============= ============= ============= ============= ====
ZDT1        0.993 (0.000) 0.968 (0.001) 0.993 (0.000) 0.971 (0.001) 0.38
ZDT2        0.988 (0.000) 0.908 (0.006) 0.989 (0.001) 0.909 (0.006) 0.42
ZDT3        0.995 (0.000) 0.972 (0.002) 0.995 (0.000) 0.972 (0.002) 0.41
ZDT4        0.759 (0.127) 0.316 (0.082) 0.759 (0.127) 0.316 (0.082) 0.42
ZDT6        0.990 (0.000) 0.411 (0.015) 0.998 (0.000) 0.411 (0.015) 0.44
DTLZ1       0.784 (0.127) 0.000 (0.000) 0.810 (0.122) 0.000 (0.000) 0.43
DTLZ2       0.890 (0.002) 0.872 (0.003) 0.983 (0.001) 0.977 (0.001) 0.48
DTLZ4       0.898 (0.003) 0.885 (0.002) 0.984 (0.001) 0.977 (0.001) 0.46
ZDT1 moved  0.969 (0.001) 0.966 (0.001) 0.969 (0.001) 0.968 (0.001) 0.38
ZDT3 moved  0.979 (0.002) 0.970 (0.001) 0.979 (0.002) 0.971 (0.001) 0.37
DTLZ2 moved 0.895 (0.002) 0.876 (0.003) 0.984 (0.001) 0.977 (0.001) 0.47
=========== ============= ============= ============= ============= ====

Most of these problems have their best points on a bound, which suits our mutation, or at
the centre. The "moved" ones have them at random places, and there the two are close. The
redrawing of genes (see :ref:`nsga2`) was added because of DTLZ4, so that row is no
independent test.
