AutoOptimizer on simulations
----------------------------

``python benchmarks/simulation.py`` (5 minutes) runs six problems of ``simoptlib`` 1.1.1
from their own starts, at their own budgets, beside three of its solvers. None has common
random numbers, which SimOpt's solvers use by default, and NumPy was 2.2. Each answer is scored
on 50 to 2000 further replications, the same for all. Figures are means and standard
errors over 10 runs, or 3 for DUALSOURCING-1, whose whole numbers are rounded for the peers.

==================== ================== ============== ================= ==============
Problem              AutoOptimizer      ASTRO-DF       Nelder-Mead       Random search
==================== ================== ============== ================= ==============
SSCONT-1, min        **529.8** ± 2.3    604.7 ± 10.9   539.0 ± 10.0      535.6 ± 1.7
DYNAMNEWS-1, max     **160.63** ± 1.1   160.57 ± 0     131.1 ± 2.6       132.2 ± 3.9
SAN-1, min           20.21 ± 0.23       34.7 ± 3.2     **18.67** ± 0.14  22.59 ± 0.56
IRONORECONT-1, max   **235200** ± 2400  151200 ± 15400 155100 ± 15500    142600 ± 11700
PARAMESTI-1, max     **-4.80** ± 0.06   -5.29 ± 0.24   -5.17 ± 0.45      -5.06 ± 0.10
DUALSOURCING-1, min  3200.2 ± 0.4       3271 ± 32      **3199.8** ± 0.05 3272 ± 6
Mean rank            **1.33**           3.33           2.33              3.00
==================== ================== ============== ================= ==============

The first two places on DYNAMNEWS-1 and on DUALSOURCING-1 are ties within the error, and
the loss on SAN-1 is clear. These six problems were also used in development, with other
random numbers.
