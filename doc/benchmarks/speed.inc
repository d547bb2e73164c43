The optimizers' own time
------------------------

``python -m benchmarks overhead speed`` times 3000 evaluations of ``x @ x``, with the
history on, interleaved with the peers; the loss's own microsecond is included on both
sides. Each cell has our microseconds for each evaluation, the least of 10 rounds (4 at
1000 variables), and in brackets our time over the faster peer's. Times on this machine
drift by tens of percent, and the ratios by less. ``--beside PATH`` times another checkout in the
same rounds.

.. csv-table::
   :header: Ours, Peers, p = 2, 10, 15, 100, 1000

   "CMAES", "pycma, cmaes", 4.7 (0.30), 4.7 (0.32), , 4.6 (0.09),
   "CMAES, vectorized", "pycma, cmaes", 4.5 (0.27), 4.4 (0.25), , 4.2 (0.07),
   "GA, 50 children", "DEAP, pymoo", 3.4 (0.28), 3.3 (0.32), , 3.9 (0.27), 13.5 (0.23)
   "GA, 100 children", "DEAP, pymoo", 2.6 (0.28), 2.8 (0.27), , 3.9 (0.27), 16.0 (0.25)
   "SPSA", "noisyopt, Qiskit", 8.6 (0.79), 8.8 (0.84), 8.7 (0.82), 7.5 (1.01), 11.0 (1.07)
   "NelderMead", "SciPy", 10.6 (0.96), 8.9 (0.86), , 9.7 (0.37), 24.5 (0.01)

The peers' genetic algorithms breed 100 children a generation from a population of 100.
Ours keeps half as elites, so it has either the same children or the same population.
At 1000 variables **SPSA is slower than noisyopt**, which keeps no history (by 1.07 here, and
1.4 in another run). ``keep_points=False`` saves the time to store the points. A loss that
takes ``rng`` adds some microseconds to each evaluation. With ``ask`` and ``tell``, a
callback, a progress bar, a journal, or a stopping rule other than ``target``, a step takes
one to a few tenths of a millisecond.

``python -m benchmarks overhead growth``, in 10 variables, from one run each **of a34c556**:

.. csv-table::
   :header: Optimizer, Microseconds each at 1e5 evaluations, At 1e6, Peak bytes each at 1e5, At 1e6

   LocalizedRandomSearch, 12, 12, 185, 175
   NelderMead, 7.1, 7.3, 185, 175
   SPSA, 6.8, 6.8, 143, 136
   GeneticAlgorithm, 2.8, 2.8, 106, 103
   CMAES, 2.1, 1.5, 105, 102

``python -m benchmarks overhead imports``: names load on first use, so ``import sklearn_stochopt``
takes under a millisecond. After ``sklearn.model_selection``, and once Python has cached the
bytecode, importing ``SPSA`` adds 64 ms, ``AutoOptimizer`` 68 ms, and all names 186 ms.
