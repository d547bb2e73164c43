The optimizers' own time
------------------------

``python benchmarks/overhead.py speed`` times 3000 evaluations of ``x @ x``, with the
history on, interleaved with the peers; the loss's own microsecond is included on both
sides. Each cell has our microseconds for each evaluation, the least of 9 rounds (3 at
1000 variables), and in brackets our time over the faster peer's. Times on this machine
drift by tens of percent, and the ratios by less.

.. csv-table::
   :header: Ours, Peers, p = 2, 10, 100, 1000

   CMAES, "pycma, cmaes", 5.4 (0.26), 6.6 (0.28), 6.5 (0.08),
   "CMAES, vectorized", "pycma, cmaes", 4.3 (0.20), 4.2 (0.22), 3.9 (0.07),
   "GA, 100 children", "DEAP, pymoo", 2.6 (0.25), 2.7 (0.25), 3.2 (0.20), 16 (0.23)
   "GA, 50 children", "DEAP, pymoo", 3.4 (0.30), 3.3 (0.29), 3.8 (0.24), 14 (0.19)
   SPSA, "noisyopt, Qiskit", 7.0 (0.84), 7.2 (0.81), 7.9 (0.87), 17 (**1.29**)
   NelderMead, SciPy, 14 (0.93), 14 (0.75), 15 (0.38), 31 (0.01)

The peers' genetic algorithms breed 100 children a generation from a population of 100.
Ours keeps half as elites, so it has either the same children or the same population.
At 1000 variables **SPSA is slower than noisyopt**, which keeps no history: storing the
points takes about a third of our time, and ``keep_points=False`` saves it. A callback,
a progress bar, a journal, a stopping rule other than ``target``, or a loss that takes
``rng`` adds some microseconds to each step.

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
