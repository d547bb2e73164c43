AutoOptimizer on noisy test functions
-------------------------------------

``python benchmarks/noisy.py --max-evals 1250`` (13 minutes) runs the 24 BBOB functions in 2, 5,
10 and 20 variables with 50 evaluations for each, and in 2 and 5 with 250 for each, once under
each kind of noise: 720 runs. Without the option it adds 10 and 20 variables at 250 each, which
these figures leave out. Regret is the true loss at the returned point above the optimum, and at
least 1e-8. The table has our geometric-mean regret over the peer's, on the runs that both made:
below 1 we lead, and the bold figure is against the best peer. These figures are from BBOB
instance 2. The constants were tuned on instances 11 to 79, but instance 2 showed the need for the
rules on noise that falls with the loss.

======================== ====== ======= ========= ====== ======== ========= =======
Noise                    pycma  pycma,  pycma,    NGOpt  PyBADS   Py-BOBYQA TPE
                                handler surrogate
======================== ====== ======= ========= ====== ======== ========= =======
None                     0.0053 0.0053  **0.29**  0.0019 0.035    0.055     0.00091
Normal, sd 0.1           0.030  0.020   0.11      0.011  0.24     **0.31**  0.13
Normal, sd 10            0.11   0.059   0.19      0.048  **0.38** 0.26      0.20
Times log-normal, sd 0.5 0.054  0.012   0.033     0.025  0.18     **0.24**  0.24
Sd 1, and 100 in 5%      0.057  0.030   **0.10**  0.012  0.060    0.078     0.026
Runs for each noise      144    144     128       60     60       60        36
======================== ====== ======= ========= ====== ======== ========= =======

Where the lead is smaller, or lost:

- **The linear slope**, f5, has its minimum in a corner, which the model hits exactly
  even under noise. Without it, the figures against the best peer are 0.28, 0.31, 0.52,
  0.36 and 0.23, so at sd 10 our regret is then more than half of that peer's.
- **Many minima**, f15 to f24. Under log-normal noise we are behind TPE (1.5, on 14 runs),
  and at sd 0.1 level with it (0.98, on 17).
- **No noise, 1250 evaluations in 5 variables.** pycma's surrogate mode is level (1.0).
- **No noise, 500 evaluations in 10 variables.** NGOpt (2.8), PyBADS and Py-BOBYQA (both
  1.7) lead on the 6 runs that they made.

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
     - All. The surrogate mode: a third of 20 x 1000.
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

The peers' regrets are kept in ``benchmarks/cache``.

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
