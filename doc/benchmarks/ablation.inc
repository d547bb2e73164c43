.. _ablation:

What each heuristic buys
------------------------

``python -m benchmarks ablation --data FOLDER`` (35 CPU-minutes) switches off each mode and
heuristic of ``AutoOptimizer`` in turn, on paired seeds. It uses the cheap tasks of every group,
those for development included. Name switches after ``ablation`` to run only those, and raise
``--seeds`` and ``--seconds`` for a close call. The switches are in
``benchmarks/suites/ablation/switches.py``; the package has no setting for them.

A figure is the regret without the piece over the regret with it, so **above 1 the piece helps**.
It is the geometric mean over the runs on which the piece acts, whose number is in brackets. One
run counts up to a factor of 30. A piece has earned its place if it gains more than its standard
error over all groups, or two on one group, and still gains without its best task; or if the
error bar's coverage falls without it. That is a low bar: one useless piece in six would pass.

**These figures are of commit 425f920**, with more seeds for close calls. With a checkout of it, ``--stored --code PATH`` prints
every group.

These pieces pass:

.. csv-table::
   :header: Switch, What it does, All groups, Where it is meant to act
   :widths: 18 44 17 21

   ``untried-answer``, "Under noise, the answer may be the model's minimum, though it was never measured", 1.37 ± 0.10 (72), "noisy: 1.45 ± 0.26 (13)"
   ``knowledge-gradient``, "Under heavy noise, the knowledge gradient chooses the late points", 1.19 ± 0.17 (72), "calibration: 1.50 ± 0.45 (19)"
   ``outcome-transform``, "The global model picks a transform of the outcome", 1.10 ± 0.07 (229), "tuning: 1.40 ± 0.19 (52)"
   ``failure-model``, "The search avoids where measurements fail", 1.76 ± 0.47 (21), "failures: 1.76 ± 0.47 (21)"
   ``reference-schedule``, "A front's reference point draws nearer over the run", 1.23 ± 0.16 (42), "fronts: 1.23 ± 0.16 (42)"
   ``heavy-noise-phase``, "Heavy noise prolongs the initial Bayesian phase", 1.46 ± 0.34 (45), "basins: 2.38 ± 1.05 (12)"
   ``descend-from-x0``, "With open bounds and noise, the descent begins at ``x0``", 1.39 ± 0.37 (37), "open: 1.62 ± 0.71 (16)"
   ``early-exploration``, "An exploration phase may begin before the descent has ended", 1.16 ± 0.13 (78), "basins: 1.76 ± 0.53 (20)"
   ``restart-when-settled``, "A new descent begins once the last has only polishing left", 1.17 ± 0.13 (44), "basins: 1.41 ± 0.40 (12)"
   ``back-to-best-descent``, "The end of the budget goes to the best descent", 1.33 ± 0.21 (33), "bbob-noisy: 1.43 ± 0.36 (13)"
   ``incumbent``, "A repeated low measurement may replace the local model's minimum", 1.46 ± 0.23 (56), "bbob-noisy: 1.51 ± 0.40 (31)"
   ``high-nugget``, "The local model allows more noise where the loss is high", 1.18 ± 0.15 (70), "bbob-noisy: 1.25 ± 0.35 (19)"
   ``widening``, "Open variables get wider draws until they show in the loss", 1.13 ± 0.15 (60), "open: 2.03 ± 0.52 (21)"
   ``log-scale``, "Positive variables may be searched on a logarithmic scale", 1.54 ± 0.34 (42), "positive: 1.96 ± 0.58 (15)"
   ``scale-tests``, "The local model's likelihood picks that scale", 2.07 ± 0.75 (25), "positive: 2.17 ± 0.72 (13)"
   ``recheck-after-jump``, "A loss that seemed exact is tested again where it jumps. Without it, ``loss_se_`` covers in 30% of these runs, against 100%", 1.32 ± 0.28 (38), "partly-noisy: 2.31 ± 1.14 (10)"
   ``start-test``, "Some final measurements go to ``x0``", 1.34 ± 0.17 (49), "start: 2.52 ± 0.96 (15)"

These are in the package **without a gain shown by that rule**:

.. csv-table::
   :header: Switch, What it does, All groups, Where it is meant to act
   :widths: 18 44 17 21

   ``exploration-phases``, "The global search looks for a better basin. It pays on basins alone", 1.09 ± 0.18 (68), "basins: 1.64 ± 0.66 (20)"
   ``start-repeats``, "The descent repeats ``x0`` while that may be better. It is what leaves the plateau of IRONORE-1", 1.08 ± 0.13 (60), "start: 3.08 ± 1.52 (4)"
   ``exploration-factor``, "The model's deviation is enlarged early in a run. It costs on the lab tables", 0.98 ± 0.07 (275), "tuning: 1.21 ± 0.16 (67)"
   ``main-effects``, "The kernel has a term for each variable alone", 0.99 ± 0.08 (229), "noisy: 1.20 ± 0.22 (58)"
   ``local-transform``, "The local model picks a transform of the loss", 1.11 ± 0.12 (155), "bbob-noisy: 1.18 ± 0.15 (108)"
   ``axes-term``, "The local model has a term for curvature along the axes", 1.12 ± 0.14 (70), "bbob: 1.38 ± 0.37 (19)"
   ``outlier-inflation``, "The local model gives outliers less weight", 1.05 ± 0.11 (158), "bbob-noisy: 1.14 ± 0.16 (109)"
   ``outlier-removal``, "The global model leaves outliers out", 1.10 ± 0.16 (49), "calibration: 2.57 ± 1.20 (7)"
   ``urgent-exploration``, "The first exploration phase begins while there is room for it. It helps on one problem of the tests", 0.84 ± 0.10 (44), "wrong-basin: 0.73 ± 0.29 (9)"
   ``variance-inflation``, "The model's reported variance is enlarged. It is meant for ``surrogate_`` away from the answer, which this suite does not score", 1.02 ± 0.02 (150), "no-final: 1.00 ± 0.00 (84)"

``margin`` makes small gains wait early in a run, and ``short-scale-term`` is a kernel term for
roughness. Neither shows a gain alone on lab, tuning and noisy (0.99 ± 0.08 and 0.99 ± 0.07, on 207
runs). They stay because four of six groups leaned worse without both, which is commit 8a67da4:
1.10 ± 0.07 on tuning, 1.15 ± 0.14 on noisy, 1.07 ± 0.08 on fronts and 1.03 ± 0.11 on lab, against
1.00 ± 0.08 under limits and 0.85 ± 0.19 on basins.

``long-average`` averages the local model's minima over a long run, ``far-nugget`` gives far points
less weight, and ``repeat-where-steep`` tests for noise at the edges of plateaus. None shows a gain
alone (1.05 ± 0.25, 0.95 ± 0.14 and 1.02 ± 0.16), on a sample with few long runs. They stay because
without all three, which is commit bdd4b10, the simulations were at 1.57 ± 0.32 and 1.28 ± 0.33 of
the baseline, against 1.10 ± 0.22 and 0.67 ± 0.14 with them.

Pieces can stand in for each other. With ``margin`` and ``short-scale-term`` off, and the exploration factor and the main
effects too, the regret on tuning was 1.9 ± 0.4 times as high.
