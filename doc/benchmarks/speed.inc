The optimizers' own time
------------------------

``python benchmarks/overhead.py speed`` times 3000 evaluations of ``x @ x``, with the
history on, interleaved with the peers; the loss's own microsecond is included on both
sides. Each cell has our microseconds for each evaluation, the least of 9 rounds (3 at
1000 variables), and in brackets our time over the faster peer's. Times on this machine
drift by tens of percent, and the ratios by less.

.. csv-table::
   :header: Ours, Peers, p = 2, 10, 100, 1000

   CMAES, "pycma, cmaes", 10 (0.27), 9.4 (0.30), 8.3 (0.09),
   "CMAES, vectorized", "pycma, cmaes", 8.7 (0.24), 9.7 (0.28), 6.9 (0.08),
   "GA, 100 children", "DEAP, pymoo", 4.4 (0.29), 4.5 (0.27), 5.4 (0.14), 22 (0.23)
   "GA, 50 children", "DEAP, pymoo", 5.1 (0.35), 5.2 (0.35), 6.0 (0.29), 21 (0.23)
   SPSA, "noisyopt, Qiskit", 14 (0.90), 14 (0.89), 15 (0.96), 25 (**1.19**)
   NelderMead, SciPy, 14 (0.98), 16 (0.79), 15 (0.35), 26 (0.01)

The peers' genetic algorithms breed 100 children a generation from a population of 100.
Ours keeps half as elites, so it has either the same children or the same population.
At 1000 variables **SPSA is slower than noisyopt**, which keeps no history: storing the
points takes about a third of our time, and ``keep_points=False`` saves it. A loss that
takes ``rng`` adds some microseconds to each evaluation. With ``ask`` and ``tell``, a
callback, a progress bar, a journal, or a stopping rule other than ``target``, a step takes
one to a few tenths of a millisecond.

``python benchmarks/overhead.py growth``, in 10 variables, from one run each:

.. csv-table::
   :header: Optimizer, Microseconds each at 1e5 evaluations, At 1e6, Peak bytes each at 1e5, At 1e6

   LocalizedRandomSearch, 20, 26, 189, 187
   NelderMead, 14, 15, 189, 187
   SPSA, 8.2, 11, 139, 138
   GeneticAlgorithm, 7.0, 4.4, 93, 93
   CMAES, 3.6, 2.5, 93, 92

``python benchmarks/overhead.py imports``: importing the package adds 80 ms, or 5.7%, to
importing ``sklearn.model_selection``.
