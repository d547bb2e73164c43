Fronts and limits at 40 to 60 evaluations
-----------------------------------------

``python -m benchmarks tradeoffs --data FOLDER`` (5 CPU-minutes) runs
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
Optuna 5.1's GPSampler and TPE have 10.

A front scores the share that it misses of the hypervolume that a long search finds.

.. csv-table::
   :header: Front, Ours, GPSampler, TPE, Random search

   yield and cost, 0.013 ± 0.004, 0.041 ± 0.016, 0.225 ± 0.047, 0.340 ± 0.025
   Suzuki, 0.007 ± 0.002, 0.005 ± 0.000, 0.196 ± 0.045, 0.214 ± 0.020
   LCBench 146212, 0.318 ± 0.018, 0.319 ± 0.035, 0.405 ± 0.015, 0.442 ± 0.010
   LCBench 168335, 0.594 ± 0.045, 0.561 ± 0.054, 0.924 ± 0.012, 0.964 ± 0.004
   Branin-Currin 2, 0.055 ± 0.005, 0.108 ± 0.009, 0.248 ± 0.062, 0.556 ± 0.039
   Hartmann and norm 6, 0.301 ± 0.023, 0.170 ± 0.033, 0.410 ± 0.025, 0.698 ± 0.018
   DTLZ2 5, 0.348 ± 0.019, 0.516 ± 0.039, 0.386 ± 0.018, 0.526 ± 0.009
   Geometric mean, 0.101 ± 0.006, 0.120 ± 0.008, 0.350 ± 0.020, 0.485 ± 0.010

An answer under limits scores its regret over that of the median feasible point, and 1 if
it is truly infeasible.

.. csv-table::
   :header: Under limits, Ours, GPSampler, TPE, Random search

   yield and cost, 0.009 ± 0.003, 0.020 ± 0.010, 0.249 ± 0.085, 0.346 ± 0.044
   Suzuki, 0.099 ± 0.014, 0.140 ± 0.016, 0.634 ± 0.113, 0.681 ± 0.061
   LCBench 146212, 0.300 ± 0.025, 0.197 ± 0.046, 0.611 ± 0.071, 0.726 ± 0.039
   LCBench 168335, 0.143 ± 0.034, 0.031 ± 0.001, 0.640 ± 0.093, 0.649 ± 0.048
   Branin-Currin 2, 0.018 ± 0.002, 0.510 ± 0.163, 0.494 ± 0.132, 0.759 ± 0.060
   Hartmann and norm 6, 0.306 ± 0.056, 0.626 ± 0.153, 0.492 ± 0.119, 0.912 ± 0.034
   DTLZ2 5, 0.436 ± 0.037, 0.857 ± 0.095, 0.476 ± 0.067, 0.739 ± 0.035
   Geometric mean, 0.098 ± 0.007, 0.173 ± 0.018, 0.494 ± 0.041, 0.664 ± 0.019

BoTorch 0.18, with noisy expected improvement, ran on three tasks. It scored 0.008 on the
Suzuki front (1 seed), 0.073 (0.007) on the Branin-Currin front (2 seeds), and 0.019
(0.008) on Branin-Currin under limits (3 seeds).

On fronts we are at 0.84 ± 0.08 of GPSampler's score, but **behind it on Hartmann's function**.
The rule that keeps a noisy front from repeating its own points was found on the Branin-Currin
runs here, so that row is no independent test. Under limits we are at 0.57 ± 0.07 of it. Most of that lead comes from the
noisy problems, where Optuna answers with its luckiest trial; **on LCBench GPSampler is better**.

Under noise and limits, our ``x_`` was truly feasible in 90 of 90 runs, BoTorch's in 3 of
3, TPE's in 23 of 30, random search's in 58 of 90 and GPSampler's in 11 of 30.

Adding ``times --only "Suzuki|Branin|Hartmann"`` runs ours and GPSampler by turns, once on
each of the six tasks. On commit 8a67da4, whose kernel had one term less, ours took 12 CPU
milliseconds for each evaluation on fronts and 10 under limits, and GPSampler 136 and 49.

NSGA-II against pymoo
---------------------

**These figures are of a34c556.**

``python -m benchmarks nsga2`` (2 CPU-minutes) runs
:class:`~sklearn_stochopt.GeneticAlgorithm` and pymoo 0.6.2's NSGA-II by turns, both at
their defaults, for 10,000 evaluations of a vectorized function. Cells give the hypervolume
as a share of the true front's, with its standard error over 6 seeds, so higher is better.
"Last" is the last population, and "all" the front of all that was measured. Time is our
CPU time over pymoo's, which is 0.6 to 0.9 seconds, the function included; the command now prints
it for each family of problems, without the function.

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
