Hyperparameter search
---------------------

**These figures are of a34c556.**

``python -m benchmarks tuning --groups 30`` (5 CPU-minutes) and
``python -m benchmarks tuning --groups 100`` (8 CPU-minutes) run
:class:`~sklearn_stochopt.StochasticSearchCV`, ``RandomizedSearchCV`` and Optuna 5.1's TPE
with their defaults, on 8 tasks and the same 5 folds. The score is accuracy or R². The tasks
are small: 100 to 200 training rows, and 5 or 10 trees. Only ours tries the estimator's own
settings first, where the space holds them. **These tasks are not wholly new to our model**:
its constants were tuned on the elastic net, among other problems, and its handling of tied
scores followed a weakness seen on the SVC with two kernels.

All searches get the same number of fits. A race may start three times as many candidates,
and is stopped before it could exceed the others' fits. A lead is the mean paired difference
from TPE over tasks and seeds, with its standard error.

.. csv-table::
   :header: Search, Fits, Seeds, CV score, CV lead, Held-out lead

   ours, 150, 10, 0.7989, +0.0042 (0.0013), 0.0000 (0.0015)
   "ours, racing", 147, 10, 0.8014, +0.0067 (0.0012), -0.0006 (0.0013)
   TPE, 150, 10, 0.7947, ,
   randomized, 150, 10, 0.7874, -0.0072 (0.0016), -0.0032 (0.0015)
   ours, 500, 5, 0.8087, +0.0021 (0.0010), +0.0001 (0.0016)
   "ours, racing", 497, 5, 0.8074, +0.0008 (0.0014), +0.0020 (0.0024)
   TPE, 500, 5, 0.8067, ,
   randomized, 500, 5, 0.7974, -0.0092 (0.0022), -0.0038 (0.0025)

Without racing, our cross-validated score leads TPE's by two standard errors or more at both
budgets. Racing widens that lead at 150 fits, but **at 500 fits it gains nothing** and only
ties with TPE. **On held-out data we are not ahead of TPE**: no lead reaches one standard error.

.. csv-table:: Cross-validated / held-out scores by task
   :header: Task, "Ours, 150 fits", Racing, TPE, "Ours, 500 fits", Racing, TPE

   "SVC, digits", 0.972 / 0.962, 0.971 / 0.962, 0.969 / 0.962, 0.976 / 0.965, 0.974 / 0.968, 0.974 / 0.968
   "SVC, two kernels", 0.877 / 0.867, 0.877 / 0.866, 0.876 / 0.866, 0.912 / 0.889, 0.904 / 0.890, 0.905 / 0.884
   "SVR, Friedman", 0.851 / 0.866, 0.859 / 0.863, 0.850 / 0.866, 0.859 / 0.870, 0.858 / 0.868, 0.859 / 0.869
   "boosting, Friedman", 0.779 / 0.782, 0.791 / 0.783, 0.765 / 0.780, 0.802 / 0.801, 0.804 / 0.792, 0.799 / 0.799
   "forest, cancer", 0.958 / 0.938, 0.960 / 0.940, 0.956 / 0.937, 0.965 / 0.937, 0.966 / 0.942, 0.962 / 0.938
   "k-NN, diabetes", 0.433 / 0.414, 0.432 / 0.409, 0.429 / 0.416, 0.448 / 0.391, 0.443 / 0.410, 0.447 / 0.391
   "elastic net", 0.543 / 0.592, 0.543 / 0.591, 0.538 / 0.590, 0.525 / 0.573, 0.525 / 0.573, 0.523 / 0.575
   "pipeline, cancer", 0.978 / 0.966, 0.979 / 0.967, 0.975 / 0.968, 0.984 / 0.968, 0.986 / 0.966, 0.984 / 0.971

Fitting on the metric
---------------------

**These figures are of a34c556.**

``python -m benchmarks direct_loss`` (1.5 CPU-minutes) gives the mean held-out metric over 10
seeds, on data whose rare class is 7% to 15% of the rows. All models have their defaults
and standardized features. "Tuned" is ``TunedThresholdClassifierCV`` around logistic
regression. For the cost, a miss counts 10 and a false alarm 1, so lower is better.

=================== ======== ======== ===== ========== ======== =====
Data                F1, ours logistic tuned Cost, ours logistic tuned
=================== ======== ======== ===== ========== ======== =====
clusters, 500 rows  0.592    0.530    0.589 0.341      0.477    0.343
clusters, 5000 rows 0.571    0.451    0.557 0.327      0.530    0.332
clusters, far rows  0.577    0.453    0.560 0.326      0.529    0.329
Friedman, top 7%    0.484    0.322    0.489 0.250      0.552    0.255
digits, 8 or not    0.786    0.785    0.783 0.184      0.279    0.167
diabetes, top 15%   0.546    0.463    0.558 0.444      0.968    0.464
=================== ======== ======== ===== ========== ======== =====

:class:`~sklearn_stochopt.DirectLossClassifier` leads logistic regression by more than 2.5
standard errors everywhere but on the digits' F1, a tie. **A tuned threshold does about
as well**: no gap between it and ours reaches two standard errors.

The median absolute error of :class:`~sklearn_stochopt.DirectLossRegressor` on linear data
with 30% outliers is 10.7, against 13.1 for ``HuberRegressor`` and 71.3 for least squares.
Without outliers it is **slightly worse**: 6.78 against 6.70 and 6.69.

Feature selection
-----------------

**These figures are of a34c556.**

``python -m benchmarks selection`` (45 CPU-seconds)
selects from 100 features on 200 rows with 3 folds, over 10 seeds.
:class:`~sklearn_stochopt.StochasticFeatureSelector` keeps at most 8 features, and forward
``SequentialFeatureSelector`` exactly 8, for 2316 fits.

========================= ============== ========== =============== ========
Estimator and data        Held-out, ours sequential Lead (s.e.)     Our fits
========================= ============== ========== =============== ========
least squares, correlated 0.718          0.729      -0.011 (0.007)  228
naive Bayes, clusters     0.801          0.772      +0.029 (0.009)  289
k-NN, Friedman            0.758          0.641      +0.117 (0.006)  219
========================= ============== ========== =============== ========

With k-NN, keeping fewer than 8 features is itself an advantage, since only 5 carry
signal. On these tasks the rankings from which the search starts give most of its score.
