The optimizers' own time
------------------------

``python -m benchmarks overhead speed`` times 3000 evaluations of ``x @ x``, with the
history on, interleaved with the peers; the loss's own microsecond is included on both
sides. Each cell has our microseconds for each evaluation, the least of 9 rounds (3 at
1000 variables), and in brackets our time over the faster peer's. Times on this machine
drift by tens of percent, and the ratios by less.

.. csv-table::
   :header: Ours, Peers, p = 2, 10, 100, 1000

   CMAES, "pycma, cmaes", 5.0 (0.31), 4.9 (0.35), 4.9 (0.10),
   "CMAES, vectorized", "pycma, cmaes", 4.0 (0.26), 3.9 (0.27), 4.0 (0.08),
   "GA, 100 children", "DEAP, pymoo", 2.4 (0.28), 2.6 (0.28), 3.1 (0.24), 15 (0.28)
   "GA, 50 children", "DEAP, pymoo", 2.9 (0.33), 2.9 (0.31), 3.2 (0.25), 11 (0.22)
   SPSA, "noisyopt, Qiskit", 6.9 (0.99), 6.8 (0.98), 7.3 (1.02), 13 (**1.31**)
   NelderMead, SciPy, 8.1 (1.03), 8.4 (0.79), 8.5 (0.39), 16 (0.005)

The peers' genetic algorithms breed 100 children a generation from a population of 100.
Ours keeps half as elites, so it has either the same children or the same population.
At 1000 variables **SPSA is slower than noisyopt**, which keeps no history: storing the
points takes about a third of our time, and ``keep_points=False`` saves it. A loss that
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

``python -m benchmarks overhead imports``: importing the package adds 140 ms, or 9%, to
importing ``sklearn.model_selection``, once Python has cached its bytecode.
