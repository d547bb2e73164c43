Spall's published results
-------------------------

**These figures are of a34c556.**

``python -m benchmarks published spall`` runs the textbook algorithms on the experiments
of Spall's *Introduction to Stochastic Search and Optimization* (Tables 2.2 to 2.7) and
his handbook chapter *Stochastic Optimization* (Figures 6.1 and 6.2). A, B and C are
blind, localized and enhanced random search. Figures are the mean of the true loss above
its minimum, ours over 400 replications, with 95% intervals. One reproduces if the
intervals overlap, or ours comes within 15% of a figure that has none.

================================== ==================== ======================= ==========
Experiment                         Published            Ours                    Reproduces
================================== ==================== ======================= ==========
2.2: draws needed, p = 1, 2        28, 359              28, 359                 yes
2.2: draws needed, p = 5, 10       7.0e5, 2.1e11        7.03e5, 2.14e11         yes
2.3: A                             2.51 [1.94, 3.08]    2.69 [2.44, 2.94]       yes
2.3: B                             0.78 [0.51, 1.04]    0.69 [0.58, 0.80]       yes
2.3: C                             0.49 [0.32, 0.67]    0.99 [0.77, 1.20]       **no**
2.5: A                             121                  120.9 [120.8, 121.0]    yes
2.5: B                             20.07 [19.78, 20.36] 20.21 [20.11, 20.31]    yes
2.5: C                             19.80 [19.23, 20.37] 19.97 [19.84, 20.11]    yes
2.6: 100 measurements              0.80 [0.59, 1.01]    0.84 [0.77, 0.92]       yes
2.6: 100, averaging                0.59 [0.47, 0.70]    0.62 [0.57, 0.67]       yes
2.6: 100, noise-free               0.041                0.041 [0.038, 0.044]    yes
2.6: 2000 measurements             0.78 [0.64, 0.92]    0.85 [0.77, 0.92]       yes
2.6: 2000, averaging               0.38 [0.28, 0.48]    0.43 [0.39, 0.46]       yes
2.6: 2000, noise-free              0.0019               0.0020 [0.0018, 0.0022] yes
2.7: no noise, simplex, any shrink 10.11                0.80                    **no**
2.7: no noise, B                   17.97 [16.90, 19.04] 19.06 [18.79, 19.33]    yes
2.7: noise, simplex                28.31 [26.80, 29.82] 28.61 [28.07, 29.16]    yes
2.7: noise, simplex, shrink 0.9    25.28 [24.41, 26.15] 25.75 [25.45, 26.05]    yes
2.7: noise, B                      22.95 [22.03, 23.86] 24.04 [23.76, 24.31]    yes
6.1: share of false minima         one such run         0.30 [0.26, 0.35]       yes
6.2: FDSA, L / L0                  below B              0.0156 [0.0146, 0.0165] yes
6.2: B, L / L0                                          0.054 [0.051, 0.057]
6.2: SPSA after 100, L / L0                             0.027 [0.025, 0.029]
================================== ==================== ======================= ==========

**Table 2.3, C.** The published 0.49 does not follow from the book's text: an independent
implementation of that text gives 0.97 over 10,000 runs, as ours does.
Clipping in place of resampling gives 0.85 [0.69, 1.00], and reading
the step of 3 as a variance 10.3. With 1000 measurements, about 500 iterations, it is
0.31 [0.28, 0.34], which overlaps, but the book counts the reverse tries among its 500.

**Table 2.7, the simplex without noise.** The first simplex has two sets of five equal
losses, and the result depends on how those ties are broken. With the vertices shuffled the mean
is 9.14 [8.86, 9.42], within 15%, and 34 of 400 runs end at exactly 10.11.

.. image:: spall.png
