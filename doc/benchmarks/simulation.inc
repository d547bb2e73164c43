AutoOptimizer on simulations
----------------------------

``python -m benchmarks simulation`` (6 CPU-minutes) runs ten problems of ``simoptlib`` 1.1.1
from their own starts and at their own budgets, beside three of its solvers. Each answer is
scored on 50 to 20,000 further replications, which are the same for all. Figures are means
and standard errors over 10 runs, or 5 for MM1-1 and FIXEDSAN-1 and 3 for DUALSOURCING-1.
Whole numbers are rounded for the peers.

**With independent random numbers** for every solver:

.. csv-table::
   :header: Problem, Start, AutoOptimizer, ASTRO-DF, Nelder-Mead, Random search

   "SSCONT-1, min", 624.4, **525.1** ± 1.0, 604.7 ± 10.9, 539.0 ± 10.0, 535.6 ± 1.7
   "DYNAMNEWS-1, max", 120, 160.3 ± 1.4, **160.6** ± 0, 131.1 ± 2.6, 132.2 ± 3.9
   "SAN-1, min", 54.67, 18.81 ± 0.15, 34.7 ± 3.2, **18.67** ± 0.14, 22.59 ± 0.56
   "IRONORECONT-1, max", 121300, **229900** ± 5000, 151200 ± 15400, 155100 ± 15500, 142600 ± 11700
   "PARAMESTI-1, max", -9.24, **-4.97** ± 0.13, -5.29 ± 0.24, -5.17 ± 0.45, -5.06 ± 0.10
   "DUALSOURCING-1, min", 3305, 3200.6 ± 0.4, 3271 ± 32, **3199.8** ± 0.05, 3272 ± 6
   Mean rank, , **1.50**, 3.17, 2.33, 3.00

**With common random numbers** for every solver, as is SimOpt's default and our
``common_random_numbers=True``. These four have open bounds, with flat regions, steep
slopes or heavy noise:

.. csv-table::
   :header: Problem, Start, AutoOptimizer, ASTRO-DF, Nelder-Mead, Random search

   "CNTNEWS-1, max", 0, **0.462** ± 0.001, 0.432 ± 0.019, 0.449 ± 0.004, 0.443 ± 0.008
   "MM1-1, min", 2.785, 1.5537 ± 0.0005, 1.574 ± 0.012, **1.5532** ± 0.0005, 1.5551 ± 0.0016
   "FIXEDSAN-1, min", 67.61, **18.32** ± 0.07, 26.1 ± 2.0, 18.84 ± 0.30, 21.57 ± 0.40
   "IRONORE-1, max", 121300, **215400** ± 15900, 214400 ± 15800, 172800 ± 16900, 167300 ± 16100
   Mean rank, , **1.25**, 3.50, 2.00, 3.25

We lead by more than two standard errors on SSCONT-1, IRONORECONT-1 and CNTNEWS-1, and **trail by
as much on DUALSOURCING-1**; the other first places are ties. Both iron-ore problems start on a
plateau, which not every run leaves. With independent random numbers our regret is 1.10 ± 0.22 of
the baseline's, and with common ones 0.67 ± 0.14, counted from the best answer of any run.

None of these is an untouched test. The first six were used in development, and the
handling of plateaus and of noise that often repeats exactly was designed on these same
runs of IRONORECONT-1 and CNTNEWS-1. These runs also decided that three pieces stay (see
:ref:`ablation`). FIXEDSAN-1 and IRONORE-1 are variants of SAN-1 and
IRONORECONT-1.
