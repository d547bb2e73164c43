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
   :header: Task, "Ours, 30 seeds", "Ours, on BoTorch's seeds", BoTorch, "Random choice, 100 seeds"

   "P3HT, a pool of mixtures", 0.049 (0.010), 0.042 (0.017), "0.047 (0.020), 10 seeds", 0.129 (0.009)
   Six parts, 0.051 (0.020), 0.018 (0.005), "0.027 (0.009), 6 seeds", 0.264 (0.012)

On the same seeds our regret is lower on both, but by less than the standard error of the
difference. Of P3HT's best 5% of rows, we find 0.37 (0.02) in 20 evaluations and BoTorch
0.27 (0.04); in 40, we find 0.62 and BoTorch 0.63.

.. csv-table:: The crossed barrel: the share found of the best 30 designs among 600
   :header: Method, After 50, After 100, After 200

   "Ours, 30 seeds", 0.32 (0.02), 0.70 (0.01), 0.85 (0.01)
   "Liang's Gaussian process, from the published results", 0.32, 0.59, 0.87
   "Random choice, 100 seeds", 0.09 (0.01), 0.17 (0.01), 0.33 (0.01)

We are level with Liang's process after 50 experiments, ahead after 100, and **behind after
200**, by less than one design. Every one of our runs finds the best design. **The constants
for a budget that covers a tenth of a pool were tuned on these two pools**, with other
seeds.
