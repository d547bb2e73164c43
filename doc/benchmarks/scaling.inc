Workers and the journal
-----------------------

``python benchmarks/scaling.py`` uses a loss that keeps a core busy for 20 ms. Figures are
the speed on two workers over the serial speed, the median of three rounds.

.. csv-table::
   :header: Backend, "CMAES, 40 points a step", 10 replications, Bare joblib on 400 calls

   joblib's default, 1.88, 1.98, 1.96
   Dask ``LocalCluster``, 1.41, 1.19, 1.78

**Dask gains much less** on jobs of a few seconds; its scheduler shares the two cores
with the workers. The journal costs 0.17 ms a measurement with 10 variables, 0.8% of
that loss, and 0.22 ms, or 1.1%, with 100.
