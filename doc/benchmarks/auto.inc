AutoOptimizer on noisy test functions
-------------------------------------

``python benchmarks/noisy.py`` (11 minutes) runs the 24 BBOB functions in 2, 5, 10 and 20
variables, with 50 and 250 evaluations for each, once under each kind of noise: 960 runs.
Regret is the true loss at the returned point above the optimum, and at least 1e-8. The
table has our geometric-mean regret over the peer's, on the runs that both made: below 1
we lead, and the bold figure is against the best peer. ``AutoOptimizer`` was developed on
BBOB instances 11 to 79; these figures are from instance 2.

======================== ====== ======= ========= ====== ======== ========= ======
Noise                    pycma  pycma,  pycma,    NGOpt  PyBADS   Py-BOBYQA TPE
                                handler surrogate
======================== ====== ======= ========= ====== ======== ========= ======
None                     0.0078 0.0078  **0.41**  0.0052 0.099    0.15      0.0039
Normal, sd 0.1           0.032  0.020   0.088     0.0083 0.18     **0.23**  0.076
Normal, sd 10            0.097  0.057   0.16      0.053  **0.43** 0.30      0.22
Times log-normal, sd 0.5 0.074  0.012   0.040     0.021  0.15     **0.20**  0.14
Sd 1, and 100 in 5%      0.084  0.049   **0.14**  0.017  0.088    0.11      0.048
Runs for each noise      192    192     153       60     60       60        36
======================== ====== ======= ========= ====== ======== ========= ======

Where the lead is smaller, or lost:

- **The linear slope**, f5, has its minimum in a corner, which the model hits exactly
  even under noise. Without it, the figures against the best peer are 0.39, 0.22, 0.58,
  0.21 and 0.32, so at sd 10 our regret is then more than half of that peer's.
- **Many minima**, f15 to f24. At sd 10 we are behind NGOpt (1.2), PyBADS (1.1), Py-BOBYQA
  (1.3) and TPE (1.5), and under log-normal noise behind TPE (1.8), on 14 to 24 runs each.
- **No noise, 250 evaluations for each variable.** pycma's surrogate mode leads in 5
  variables (1.7) and in 10 (1.3), and Py-BOBYQA in 2 (2.2, on 6 runs).
- **No noise, 500 evaluations in 10 variables.** NGOpt (2.4), PyBADS and Py-BOBYQA (both
  1.4) lead on the 6 runs that they made.
- **5000 evaluations in 20 variables.** pycma's surrogate mode leads on the 5 runs that
  it made: 1.8 with noise, 1.6 without.

All start at the same random point. The peers are told whether there is noise, and we are
not; our budget also pays for the final measurements.

.. list-table::
   :header-rows: 1
   :widths: 20 45 35

   * - Peer
     - Settings and answer
     - Runs, as variables x evaluations
   * - pycma 4.6
     - ``fmin2``, without and with its noise handler, and ``fmin_lq_surr2``; restarts,
       ``sigma0=2``. ``xfavorite`` under noise, else the best point.
     - All. The surrogate mode: a third of 20 x 1000, and 5 of 20 x 5000.
   * - Nevergrad 1.0.12
     - ``NGOpt`` with ``deterministic`` set. Its recommendation under noise, else the
       best point. It needs NumPy below 2.3.
     - 2 x 100 and 5 x 250; a quarter of 2 x 500 and of 10 x 500.
   * - PyBADS 1.5
     - ``uncertainty_handling`` under noise; it may overrun by 20 evaluations.
     - As NGOpt.
   * - Py-BOBYQA 1.5
     - ``objfun_has_noise`` under noise, else ``seek_global_minimum``.
     - As NGOpt.
   * - Optuna 5.1
     - ``TPESampler``, which has no setting for noise. The best trial.
     - 2 x 100; a quarter of 5 x 250; an eighth of 2 x 500 and of 10 x 500.

The peers' regrets are kept in ``benchmarks/cache``. Single runs of PyBADS, and of NGOpt
without noise, came out differently when repeated in another installation.

AutoOptimizer's error bar
-------------------------

``python benchmarks/calibration.py`` (2 minutes) makes 540 runs: a bowl, Rosenbrock's
function, an unbounded cone and a mixed space, at 40, 160 and 500 evaluations. It counts
how often ``loss_`` ± 2 ``loss_se_`` covers the true loss at ``x_``. A share of 108 runs
has a standard error of 2.5 points.

============================== ==== ========= ==================================
Noise                          Runs Covered   ``noise_std_`` / true, the median
============================== ==== ========= ==================================
All                            540  **92.8%** 0.96
Normal                         108  91.7%     1.00
Log-normal, grows with loss    108  89.8%     0.91
Student's t, 3 degrees         108  91.7%     0.80
Outliers in 5% (sd without)    108  96.3%     1.01
Poisson counts                 108  94.4%     1.01
============================== ==== ========= ==================================

It is short of 95% because the error is estimated from only 9 to 15 measurements.
