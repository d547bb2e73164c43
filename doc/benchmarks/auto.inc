AutoOptimizer on noisy test functions
-------------------------------------

``python -m benchmarks noisy --only " (.*x50|2x250|5x250) "`` (9 CPU-minutes) runs the 24 BBOB
functions once under each kind of noise: in 2, 5, 10 and 20 variables with 50 evaluations for each,
and in 2 and 5 with 250 for each. That is 720 runs. Without ``--only`` it adds 240 runs of 2500 and
5000 evaluations, **which have been made only for the baseline and the peers**.
Regret is the true loss at the returned point above the optimum, and at least 1e-8. The table has
our geometric-mean regret over the peer's, on the runs that both made: below 1 we lead, and the
bold figure is against the best peer. These figures are from BBOB instance 2. The constants were
tuned on instances 11 to 79.

.. csv-table::
   :header: Noise, pycma, "pycma, handler", "pycma, surrogate", NGOpt, PyBADS, Py-BOBYQA, TPE

   None, 0.0061, 0.0061, **0.33**, 0.0032, 0.061, 0.095, 0.0025
   "Normal, sd 0.1", 0.024, 0.015, 0.082, 0.0081, 0.17, **0.22**, 0.058
   "Normal, sd 10", 0.16, 0.085, 0.28, 0.065, **0.52**, 0.36, 0.20
   "Times log-normal, sd 0.5", 0.062, 0.014, 0.038, 0.020, 0.15, **0.19**, **0.19**
   "Sd 1, and 100 in 5%", 0.082, 0.044, **0.16**, 0.021, 0.11, 0.14, 0.053
   Runs for each noise, 144, 144, 128, 60, 60, 60, 36

Where the lead is smaller, or lost:

- **The linear slope**, f5, has its minimum in a corner, which the model hits exactly
  even under noise. Without it, the figures against the best peer are 0.31, 0.22, 0.71,
  0.29 and 0.31.
- **Many minima**, f15 to f24. Under log-normal noise we are level with TPE (1.1, on 14 runs),
  and under slight normal noise near PyBADS, Py-BOBYQA and TPE (0.85 to 0.88).
- **No noise, 5 variables.** pycma's surrogate mode leads (1.3 at 250 evaluations and 1.4 at
  1250, on 24 runs each).
- **No noise, 500 evaluations in 10 variables.** NGOpt (2.9), PyBADS (1.7) and Py-BOBYQA
  (1.8) lead on the 6 runs that they made.
- **Noise, 250 evaluations in 5 variables.** We lead every peer, but are at 1.35 ± 0.17 of the
  baseline.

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
     - All. The surrogate mode: a third of 20 x 1000, and five runs of 20 x 5000.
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

The peers' regrets are kept in ``benchmarks/results``.

AutoOptimizer's error bar
-------------------------

``python -m benchmarks calibration`` (3 CPU-minutes) makes 400 runs: a bowl, Rosenbrock's
function, an unbounded cone and a mixed space, under five kinds of noise. It counts
how often ``loss_`` ± 2 ``loss_se_`` covers the true loss at ``x_``. A share of 80 runs
has a standard error of 2.4 points, and one of 20 runs of 5.

.. csv-table::
   :header: Group, Runs, Covered, "``noise_std_`` / true, the median"

   All, 400, 96.5%, 0.96
   Normal, 80, 96.2%, 0.97
   "Log-normal, grows with the loss", 80, 93.8%, 1.09
   "Student's t, 3 degrees", 80, 97.5%, 0.72
   Outliers in 5% (sd without), 80, 100.0%, 0.90
   Poisson counts, 80, 95.0%, 1.17
   30 evaluations, 160, 95.6%, 0.79
   60 evaluations, 100, 97.0%, 0.98
   100 evaluations, 80, 98.8%, 0.96
   200 evaluations, 40, 95.0%, 1.03
   500 evaluations, 20, 95.0%, 1.17

``python -m benchmarks costly surrogate --data FOLDER`` fits the tasks of :ref:`costly`, but for
the three scikit-learn estimators. It counts how often the 95% interval of ``surrogate_`` holds
the true loss at 100 random points. On a34c556 that was 95.4 ± 0.9% on the lab tasks, 91.8 ± 2.7% on tuning,
98.5 ± 0.6% on the noisy functions and 92.0 ± 4.1% on basins.

.. _auto_time:

AutoOptimizer's own time
------------------------

``python -m benchmarks costly times --data FOLDER`` runs ``AutoOptimizer`` and Optuna's GPSampler
by turns, once on each task of :ref:`costly`; of the basins, only on the four wells. Figures are
CPU milliseconds for each evaluation, the mean over tasks, **on a34c556**.

.. csv-table::
   :header: Group, ``AutoOptimizer``, GPSampler, Ratio, Highest ratio of a task

   Lab, 2.8, 40, 0.07, 0.16
   Tuning, 6.2, 125, 0.05, 0.33
   Noisy, 8.3, 38, 0.22, 0.26
   Basins, 2.1, 36, 0.06, 0.06

A longer run is mostly the local search's, and costs less. ``python -m benchmarks overhead auto``
makes 1000 noisy evaluations in 10 variables: ``AutoOptimizer`` takes 1.1 ms for each, Optuna's TPE
7.7 ms and PyBADS 16 ms.
