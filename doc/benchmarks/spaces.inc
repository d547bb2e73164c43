Pools and mixtures
------------------

``python -m benchmarks spaces --data FOLDER`` (1 CPU-minute) runs ``AutoOptimizer``
with its defaults. The two pools are the measurements that Liang
et al. (2021) publish in the repository ``PV-Lab/Benchmarking``. Save its
``datasets/P3HT_dataset.csv`` as ``FOLDER/pvlab/P3HT.csv``, and
``datasets/Crossed barrel_dataset.csv`` as ``FOLDER/pvlab/Crossed_barrel.csv``. A row's
loss is the mean of its replicates, without noise. The mixture is simulated, anew for each
seed: six fractions that sum to one, with quadratic blending, one peak and 5% noise.

The regret is that of the returned point, over the median point's. BoTorch 0.18 runs
``SingleTaskGP`` with ``qLogNoisyExpectedImprovement`` after 10 random points, on the first
seeds only. Standard errors are in brackets.

.. csv-table:: Regret after 40 evaluations
   :header: Task, "Ours, 30 seeds", "Ours, on BoTorch's seeds", BoTorch, "Random choice, 30 seeds"

   "P3HT, a pool of mixtures", 0.084 (0.008), 0.074 (0.016), "0.047 (0.020), 10 seeds", 0.145 (0.018)
   Six parts, 0.050 (0.020), 0.016 (0.004), "0.027 (0.009), 6 seeds", 0.254 (0.025)

On the same seeds **BoTorch is ahead on P3HT** and we are on the mixture, each by about one
standard error. Of P3HT's best 5% of rows, we find 0.34 (0.02) in 20 evaluations and BoTorch
0.27 (0.04); in 40, we find 0.59 and BoTorch 0.63.

.. csv-table:: The crossed barrel: the share found of the best 30 designs among 600
   :header: Method, After 50, After 100, After 200

   "Ours, 30 seeds", 0.20 (0.02), 0.58 (0.02), 0.84 (0.01)
   "Liang's Gaussian process, from the published results", 0.32, 0.59, 0.87
   "Random choice, 30 seeds", 0.10 (0.01), 0.18 (0.02), 0.34 (0.02)

We are **behind Liang's process after 50 experiments**, level after 100, and behind by about one
design after 200. Our search seeks the one best design, and its mean regret at the end is below
0.001. **On the pools our regret is 1.31 ± 0.15 of the baseline's**, which had a mode tuned on these
two tables.
