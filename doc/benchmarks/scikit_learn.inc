Hyperparameter search
---------------------

``python benchmarks/tuning.py`` (8 CPU-minutes, and 7 more without the peers' cache) runs
:class:`~sklearn_stochopt.StochasticSearchCV`, ``RandomizedSearchCV`` and Optuna 5.1's TPE
with their defaults, on 8 tasks with 10 seeds and the same 5 folds. The score is accuracy
or R². The tasks are small: 100 to 200 training rows, and 5 or 10 trees. Only ours tries
the estimator's own settings first, where the space holds them. ``AutoOptimizer``'s
model was adjusted on these tasks, with other seeds.

Ranks are means over the 80 pairs of task and seed. A lead is the mean paired difference
from TPE, with its standard error.

========== ========== ==== ======== ======= ================ ============= ================
Search     Candidates Fits CV score CV rank CV lead          Held-out rank Held-out lead
========== ========== ==== ======== ======= ================ ============= ================
ours       30         150  0.7971   1.62    +0.0024 (0.0013) 2.03          -0.0010 (0.0017)
TPE        30         150  0.7947   1.99                     1.98
randomized 30         150  0.7874   2.39    -0.0072 (0.0016) 2.00          -0.0032 (0.0015)
ours       100        500  0.8063   1.43    +0.0017 (0.0006) 1.77          +0.0024 (0.0017)
TPE        100        500  0.8046   1.86                     2.11
randomized 100        500  0.7946   2.71    -0.0100 (0.0016) 2.12          -0.0023 (0.0018)
racing     up to 100  245  0.8045           -0.0001 (0.0009)               +0.0022 (0.0020)
========== ========== ==== ======== ======= ================ ============= ================

The racing search is stopped before it can pass 250 fits, half of TPE's, and ties with
TPE's 100 candidates. On held-out data, **we are not ahead at 30 candidates**, and no gap
between ours and TPE exceeds 1.5 standard errors. By task, as cross-validated / held-out:

================== ============= ============= ============= ============= =============
Task               ours, 30      TPE, 30       ours, 100     TPE, 100      racing
================== ============= ============= ============= ============= =============
SVC, digits        0.970 / 0.963 0.969 / 0.962 0.972 / 0.964 0.971 / 0.964 0.972 / 0.962
SVC, two kernels   0.871 / 0.865 0.876 / 0.866 0.888 / 0.870 0.886 / 0.867 0.887 / 0.870
SVR, Friedman      0.857 / 0.865 0.850 / 0.866 0.864 / 0.865 0.862 / 0.864 0.863 / 0.864
boosting, Friedman 0.772 / 0.769 0.765 / 0.780 0.804 / 0.796 0.797 / 0.780 0.798 / 0.790
forest, cancer     0.959 / 0.940 0.955 / 0.937 0.963 / 0.938 0.963 / 0.937 0.961 / 0.936
k-NN, diabetes     0.430 / 0.421 0.429 / 0.416 0.437 / 0.409 0.436 / 0.409 0.433 / 0.417
elastic net        0.542 / 0.591 0.538 / 0.590 0.543 / 0.591 0.542 / 0.591 0.542 / 0.592
pipeline, cancer   0.975 / 0.964 0.975 / 0.967 0.981 / 0.969 0.980 / 0.970 0.981 / 0.968
================== ============= ============= ============= ============= =============

Fitting on the metric
---------------------

``python benchmarks/direct_loss.py`` (1.5 CPU-minutes) gives the mean held-out metric over 10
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

``python benchmarks/selection.py`` (45 CPU-seconds, and 2.5 minutes more without the cache)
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
