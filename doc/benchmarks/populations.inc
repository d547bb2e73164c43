Zhou and Hu's published results
-------------------------------

**These figures are of a34c556.**

``python -m benchmarks published zhou-hu`` (7 CPU-minutes) repeats Table 1 and Figure 1
of *Combining Gradient-Based Optimization with Stochastic Search*, with the paper's
settings: 20 variables, and 1000 samples in an iteration. A run succeeds, and stops,
when its best sample is within 1e-3 of the minimum (Pinter: 1e-2). The paper states no
budget; ours is 400 iterations.

Each cell gives our successes in 100 runs, the published number in brackets, and our
median iterations.

=================== ================ ================ ================ ================
Method              Griewank         Trigonometric    Powell           Pinter
=================== ================ ================ ================ ================
GASS                100 (100), 40    100 (100), 72    100 (100), 56    100 (100), 75
GASS with averaging 100 (100), 49.5  100 (100), 99    100 (100), 58    100 (91), 78
Cross-entropy       100 (100), 53    100 (100), 76    100 (100), 80    100 (100), 92
MRAS                72 (7), 198.5    64 (90), 226     100 (100), 172   100 (2), 221
=================== ================ ================ ================ ================

.. image:: zhou_hu.png
   :alt: The mean best loss against the number of samples, for each method and problem

**Averaging was slower**, where the paper finds it always faster. From the same start it
took more iterations than plain GASS in 94, 100, 90 and 88 of the 100 runs, and fewer in
5, 0, 1 and 3. The cause is the paper's formula 13: it pulls the parameters toward their
past average, which widens the distribution. Our GASS also uses the exact Fisher matrix,
and shortens steps that would more than double a variance; neither is the cause.

**MRAS does not match** the published counts, except on Powell.
:class:`~sklearn_stochopt.MRAS` lists the details that may differ from its paper.

CMA-ES against pycma
--------------------

**These figures are of a34c556.**

``python -m benchmarks cmaes`` runs the 24 noise-free BBOB functions with 2000
evaluations for each variable, and 11 targets from 1e2 to 1e-8 above the minimum. Both
:class:`~sklearn_stochopt.CMAES` and pycma 4.6.0 get the bounds [-5, 5], the same random
start, a step of 2, and restarts from random points with a doubled population. The ratio
is a geometric mean over the targets that both reach.

========= ========= =========================== ===================== ======
Variables Instances Evaluations, ours / pycma's Targets reached, ours pycma
========= ========= =========================== ===================== ======
5         15        1.01                        2823 of 3960          2784
20        4         0.95                        670 of 1056           663
========= ========= =========================== ===================== ======

The two are level: one lucky run moves a count by about 10 targets. The command also
shows where they differ. In 20 variables ours is best on the bent cigar (f12, 0.68), and
worst on Schaffer's functions (f17 and f18, 1.28 and 1.43, with 37 targets to 46).

The genetic algorithm against pymoo
-----------------------------------

``python -m benchmarks genetic`` runs :class:`~sklearn_stochopt.GeneticAlgorithm` and the
GA of pymoo 0.6.2 at their defaults, on 20 random instances of each problem. pymoo gets
its binary operators for the knapsack, and ``MixedVariableGA`` for mixed variables.
Figures are the mean loss above the minimum, with its standard error.

=================================== ====== ============ ============= ==========
Problem                             Budget Ours         pymoo         Ours lower
=================================== ====== ============ ============= ==========
Shifted Rastrigin, 10 variables     1000   6.0 (0.7)    27.0 (1.5)    20 of 20
..                                  10000  0.050 (0.05) 0.022 (0.004) 19
Knapsack, 100 items                 1000   243 (21)     974 (37)      20
..                                  10000  10.3 (1.5)   25.4 (3.0)    14
5 reals, 5 whole numbers, 5 choices 1000   3.7 (0.5)    14.2 (0.8)    20
..                                  10000  1.25 (0.24)  2.65 (0.33)   15
=================================== ====== ============ ============= ==========

Our mean is the worse one on Rastrigin at 10000: one run ended in a local minimum of
0.995, and the other 19 below 0.0002.
