SPSA beside Qiskit and noisyopt
-------------------------------

``python -m benchmarks spsa`` runs ``SPSA``, the calibrated first- and second-order SPSA
of qiskit-algorithms 0.4.0, and that of noisyopt 0.2.3, all at their defaults. Each gets
the same start, no bounds, no common random numbers and 1000 measurements, in 20
replications, with the loss multiplied by 1e-3, 1 and 1e3. The noise's standard deviation
is 0.1% or 10% of the regret at the start. The ellipsoid is rotated, with condition 1000.
The circuit is that of the :doc:`gallery </gallery>`, with 10,000 or 100 shots in each
basis, and its regret counts from the lowest energy that it can reach.

Figures are the geometric mean of the true regret at the end over that at the start, for
the unscaled loss. The ratio is ours over the best peer's, at each scale. A peer's run
that ends worse than it began counts as 1, which favours the peers.

============== === ===== ======= ====== =========== ======== =====================
Problem        p   Noise Ours    Qiskit Qiskit, 2nd noisyopt Ratio at 1e-3, 1, 1e3
============== === ===== ======= ====== =========== ======== =====================
Skewed quartic 10  low   0.00024 0.01   0.052       0.0089   0.03, 0.03, 0.01
Skewed quartic 10  high  0.0035  0.025  0.096       0.013    0.16, 0.27, 0.17
Skewed quartic 100 low   0.00081 0.024  0.042       0.013    0.12, 0.06, 0.03
Skewed quartic 100 high  0.0087  0.087  0.92        0.055    0.10, 0.16, 0.08
Rosenbrock     10  low   0.16    0.85   0.91        1        0.32, 0.18, 0.26
Rosenbrock     10  high  0.17    0.87   0.91        1        0.30, 0.19, 0.27
Rosenbrock     100 low   0.17    1      0.99        1        0.17, 0.17, 0.17
Rosenbrock     100 high  0.2     1      0.99        1        0.20, 0.20, 0.20
Ellipsoid      10  low   0.00098 0.034  0.93        1        0.05, 0.03, 0.02
Ellipsoid      10  high  0.008   0.051  0.98        1        0.32, 0.16, 0.11
Ellipsoid      100 low   0.045   0.17   0.99        1        0.26, 0.27, 0.29
Ellipsoid      100 high  0.12    0.55   1           1        0.20, 0.21, 0.19
Circuit        16  low   0.0017  0.0079 0.076       0.05     0.33, 0.22, 0.27
Circuit        16  high  0.011   0.029  0.34        0.055    0.60, 0.38, 0.87
============== === ===== ======= ====== =========== ======== =====================

- Over all 42 cells, the geometric mean of the ratio is **0.15**. Ours is behind in none.
- None of our 840 runs ended worse than it began; the worst kept 0.72 of its regret. Of
  the peers' runs, 228, 268 and 502 did, in the order of the table.
- On Rosenbrock's function, ours reaches the valley's floor but gets little way along it.
  Its lead is least on the circuit with few shots.
- Our constants were chosen on these problems, with other seeds, and on 15 others with
  bounds, kinks, steps, outliers, multiplicative noise or short budgets.

**Second order**, on a34c556. On the ellipsoid with 10 variables and low noise:

================================================================== =======
Optimizer                                                          Regret
================================================================== =======
``SPSA``, textbook gains by the semi-automatic rule                0.010
``SPSA``, textbook gains with the best of 12 pairs of ``a``, ``c`` 0.0071
``SPSA``, defaults                                                 0.00098
``SecondOrderSPSA``, defaults                                      9.0e-06
================================================================== =======

**Size**, on a34c556. ``SPSA`` on ``x @ x``, with ``keep_points=False``:

========= ======================== ===========
Variables Time for one measurement Peak memory
========= ======================== ===========
10,000    0.16 ms                  10 MiB
100,000   1.3 ms                   57 MiB
1,000,000 15 ms                    566 MiB
========= ======================== ===========

With the default history and 100,000 variables, the peak is 166 MiB for 1000 measurements
and for 10,000 alike.
