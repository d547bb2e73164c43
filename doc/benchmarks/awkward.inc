Failures, open bounds and other awkward losses
----------------------------------------------

``python -m benchmarks awkward`` (2 CPU-minutes) runs ``AutoOptimizer`` on 39 small test functions,
with 10 seeds and 50 to 500 evaluations. No peer runs them: they guard the parts of the search that
the other suites never reach. Regret is scaled for each task, mostly by that of the start or of a
usual point, and is at least 0.001.

.. csv-table::
   :header: Group, Tasks, Regret, Over the baseline's, "Covered, under noise"

   failures, "Half of the box fails, all but a ball does, or a quarter of all runs", 0.014 ± 0.001, 0.70 ± 0.07, 94.0% of 50
   open, "No bounds, with a far or a flat start", 0.007 ± 0.001, 1.11 ± 0.18, 94.3% of 70
   positive, "Positive variables whose best values span decades", 0.001 ± 0.000, 0.96 ± 0.07, 100.0% of 30
   start, "``x0`` lies in a narrow basin that noise hides", 0.077 ± 0.007, 1.02 ± 0.07, 82.0% of 50
   wrong-basin, "``x0`` lies in the widest and worst of several wells", 0.098 ± 0.017, 0.96 ± 0.22, 96.7% of 30
   steps, "The loss, or its noise, is rounded", 0.008 ± 0.001, 1.51 ± 0.24, -
   partly-noisy, "The loss is exact in places, as when stock sells out", 0.301 ± 0.031, 1.00 ± 0.13, 84.0% of 50

**On steps it is worse than the baseline**, because of one score that counts errors in 6 variables.
**A rare penalty near the minimum is not avoided**: on both such tasks the answer's expected loss is
about twice the least. **The error bar covers too seldom** with a good start, and under partial
noise.
