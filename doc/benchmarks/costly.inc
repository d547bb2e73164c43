.. _costly:

Few evaluations: beside BoTorch and Optuna
------------------------------------------

``python benchmarks/costly.py regrets --data FOLDER`` (6 minutes) runs ``AutoOptimizer`` with a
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
that the peer ran. Below 1 we lead.

.. csv-table::
   :header: Group, Our regret, BoTorch, GPSampler, TPE, Random search

   Lab, 0.079 ± 0.013, 1.31 ± 0.50 (3 tasks), 1.85 ± 0.51, 0.73 ± 0.17, 0.33 ± 0.06
   Tuning, 0.057 ± 0.006, 1.09 ± 0.26 (4 tasks), 0.82 ± 0.10, 0.39 ± 0.05, 0.24 ± 0.03
   Noisy, 0.041 ± 0.007, 1.19 ± 0.37 (3 tasks), 0.83 ± 0.20, 0.69 ± 0.14, 0.35 ± 0.07
   Basins, 0.036 ± 0.004, not run, 0.46 ± 0.15 (2 tasks), 0.38 ± 0.07, 0.17 ± 0.03
   Seeds, 10, 3, "6; basins 5", 7, 7

So ``AutoOptimizer`` leads on basins. On tuning and on noisy functions it is level with the two
Gaussian-process peers within the error, and on the lab tables it is behind GPSampler. It is ahead
of random search on every task. With so few seeds the errors are themselves rough: GPSampler found
the arylation's best yield in all 6 runs in batches of 5, which weighs heavily in that group.
Among the basins, GPSampler leads on four narrow wells (0.015 against our 0.067).

Optuna 5.1's samplers have their default settings and answer with the best trial. BoTorch 0.18 runs
``SingleTaskGP`` and ``qLogNoisyExpectedImprovement`` from 10 points, and under noise answers with
the best posterior mean. Their results are kept in ``benchmarks/cache``; ``--peers`` makes those
that are missing, in about half an hour.

The constants were tuned on other tasks of each group, which ``--development`` runs. The lab's
development tasks are other outcomes of the same two reactions, and the priors were also compared
on the arylation itself, with other seeds.

**The arylation in batches of 5.** ``python benchmarks/costly.py arylation --data FOLDER`` makes 50
runs. We are behind EDBO, whose figures come from its authors' 50 runs. It is given chemical
descriptors of the choices, and we are not.

.. csv-table::
   :header: Mean best yield after, 20, 30, 50

   ``AutoOptimizer``, 90.0 ± 1.2, 95.5 ± 0.9, 98.3 ± 0.6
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
