Workers and the journal
-----------------------

**These figures are of a34c556.**

Speed-up
~~~~~~~~

``python -m benchmarks scaling speed`` uses a loss that keeps a core busy for 20 ms. Figures
are the speed on two workers over the serial speed, the median of three rounds.

.. csv-table::
   :header: Backend, "CMAES, 40 points a step", 10 replications, Bare joblib on 400 calls

   joblib's default, 1.93, 1.98, 1.95
   Dask ``LocalCluster``, 1.73, 1.88, 1.75

Dask gains less than joblib's own workers, as its scheduler shares the two cores with them.

Trials of uneven length
~~~~~~~~~~~~~~~~~~~~~~~

``python -m benchmarks scaling busy`` gives ``AutoOptimizer`` 8 workers and 200 evaluations of
a loss that sleeps for a log-normal time, with a median of 0.5 s and a sigma of 1. The figure
is the share of the time that the workers spend in the loss, until the last point is handed
out, over three seeds.

.. csv-table::
   :header: Backend, ``asynchronous=True``, Batches of 8

   joblib's default, 99%, 33%
   "Dask (``busy_dask``, one seed)", 97%, not run

``python -m benchmarks scaling regret`` simulates those times on the 24 BBOB functions with
noise, in 2 and 5 variables with about 100 evaluations. An asynchronous run takes 0.40 of the
time of batches of 8. Its regret is 0.62 of theirs, as a geometric mean over the 48 pairs,
with a 95% interval from 0.33 to 1.14.

The journal
~~~~~~~~~~~

``python -m benchmarks scaling journal``: writing the journal adds 0.41 ms to a measurement
with 10 variables, and 0.55 ms with 100.

``python -m benchmarks scaling reopen`` stops a noisy run in 4 variables after 200 of 230
evaluations, and opens its journal in a new optimizer. Figures are CPU times, the median of
five seeds, and in brackets their share of the run's own time.

.. csv-table::
   :header: Optimizer, The run, Reading ``history_``, Ready to go on, And reading ``x_``

   ``BayesianOptimizer``, 1.00 s, 7 ms (0.7%), 16 ms (1.6%), 55 ms (5.5%)
   ``AutoOptimizer``, 0.37 s, 10 ms (2.8%), **104 ms (29%)**, 105 ms (29%)

A Gaussian process is fitted only to the table as it stands. On this budget
``AutoOptimizer`` runs its local search, which repeats all its fits, since each depends on
the last.
