.. _costly:

Few evaluations: beside BoTorch and Optuna
------------------------------------------

``python -m benchmarks costly --data FOLDER`` (5 minutes) runs ``AutoOptimizer`` with a
space, a budget and no hints. A run scores the true regret of the point that it returns, over
that of the space's median point, plus 0.001. A task scores the mean over seeds, and a group the
geometric mean over its tasks.

.. list-table::
   :header-rows: 1
   :widths: 12 68 20

   * - Group
     - Tasks
     - Evaluations
   * - Lab
     - Tables of a direct arylation, a Suzuki coupling and crushed crossed barrels, the last
       with its real noise. Each runs in batches of 1 and of 5.
     - 30 to 50
   * - Tuning
     - Six tasks of LCBench, and an SVR, an SVC and a k-NN of scikit-learn.
     - 30 to 50
   * - Noisy
     - Five functions of 2 to 20 variables, some of them idle.
     - 40 to 100
   * - Basins
     - Five noisy functions of 2 to 6 variables with several minima.
     - 200 to 500

The table has our regret with its standard error, and then ours over each peer's on the tasks
that the peer ran. Below 1 we lead. Each task has 20 seeds, but GPSampler has 5 on basins.

.. csv-table::
   :header: Group, Our regret, BoTorch, GPSampler, TPE, Random search

   Lab, 0.088 ± 0.011, 1.11 ± 0.23 (3 tasks), 1.44 ± 0.29, 0.75 ± 0.11, 0.37 ± 0.05
   Tuning, 0.054 ± 0.004, 0.58 ± 0.10 (4 tasks), 0.86 ± 0.07, 0.38 ± 0.03, 0.25 ± 0.02
   Noisy, 0.040 ± 0.005, 1.38 ± 0.24 (3 tasks), 0.64 ± 0.10, 0.56 ± 0.09, 0.30 ± 0.04
   Basins, 0.025 ± 0.004, not run, 0.18 ± 0.05 (2 tasks), 0.26 ± 0.04, 0.11 ± 0.02

So ``AutoOptimizer`` leads on tuning and on basins. **On the lab tables it is behind GPSampler, and
on noisy functions behind BoTorch**, each by one or two standard errors. It is ahead of random
search on every task. On Rastrigin's function it is only level with TPE (0.06 ± 0.03 against
0.05), as some runs end far from the minimum. On the crossed barrel in single steps TPE leads (0.14 against our 0.26), and among the
basins GPSampler leads on four narrow wells (0.015 against our 0.057).

``loss_`` ± 2 ``loss_se_`` covers the true loss in 199 of the 200 runs on noisy functions and
basins, but **in only 26 of 40 on the crossed barrel**, where a measurement is one of a design's
few replicates.

Optuna 5.1's samplers have their default settings and answer with the best trial. BoTorch 0.18 runs
``SingleTaskGP`` and ``qLogNoisyExpectedImprovement`` from 10 points, and under noise answers with
the best posterior mean. Their results are kept in ``benchmarks/results``; ``--peers`` makes those
that are missing, in about two hours.

The constants were tuned on other tasks of each group, which ``--development`` runs. The lab's
development tasks are other outcomes of the same two reactions, and the priors were also compared
on the arylation itself, with other seeds. The :ref:`ablation <ablation>`, which decided what
the search keeps, ran both sets of tasks.

**The arylation in batches of 5.** ``python -m benchmarks costly arylation --data FOLDER`` makes 50
runs. We are behind EDBO, whose figures come from its authors' 50 runs. It is given chemical
descriptors of the choices, and we are not.

.. csv-table::
   :header: Mean best yield after, 20, 30, 50

   ``AutoOptimizer``, 90.4 ± 1.4, 95.8 ± 1.0, 98.2 ± 0.6
   EDBO, 91.6, 97.5, 99.8

``FOLDER`` holds these published files:

.. list-table::
   :header-rows: 1
   :widths: 40 60

   * - File
     - Source, on GitHub
   * - ``edbo/direct_arylation.csv``
     - Shields et al. (2021): b-shields/edbo,
       ``examples/DOE/data/direct_arylation/experiment_index.csv``
   * - ``edboplus/yield_cost.csv``, ``edboplus/suzuki_B1.csv``
     - Torres et al. (2022): doyle-lab-ucla/edboplus, under ``examples/publication``,
       ``BMS_yield_cost/data/experiments_yield_and_cost.csv`` and ``Suzuki/data/dataset_B1.csv``
   * - ``pvlab/Crossed_barrel.csv``, ``pvlab/P3HT.csv``
     - Liang et al. (2021): PV-Lab/Benchmarking, ``datasets/Crossed barrel_dataset.csv`` and
       ``datasets/P3HT_dataset.csv``
   * - ``lcbench/model.onnx``, ``lcbench/encoding.json``
     - YAHPO Gym's surrogate of LCBench (Zimmer et al.): slds-lmu/yahpo_data, ``lcbench/``
