"""Workers and the journal.

``speed`` and ``journal``: the speed-up on two workers, and the cost of the journal, for
a 20 ms loss. Each figure is the median of three interleaved rounds of wall time, on
workers that have already started.

``busy`` and ``busy_dask``: the share of time that 8 workers spend in a sleeping loss
with log-normal times, until the last point is handed out. ``regret``: what it costs not
to wait for batches of 8, on BBOB functions with simulated clocks. ``reopen``: the time
to go on from a journal of 200 model-based evaluations.
"""

import heapq
import logging
import tempfile
import time
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from distributed import Client, LocalCluster
from joblib import Parallel, delayed, parallel_config
from scipy import stats
from sklearn.base import clone

from sklearn_stochopt import (
    CMAES,
    SPSA,
    AutoOptimizer,
    BayesianOptimizer,
    BlindRandomSearch,
    replicate,
)

from ..harness import runner
from ..tasks import bbob
from ..tasks.bbob import HIGH, LOW

N_WORKERS, MEDIAN_SECONDS, SIGMA = 8, 0.5, 1.0
MODES = {"asynchronous": {"asynchronous": True}, "batches": {"batch_size": N_WORKERS}}
SECONDS = 0.02


def loss(x, rng):
    end = time.process_time() + SECONDS
    while time.process_time() < end:  # sleeping would let any number of workers win
        pass
    return x @ x + rng.normal()


def seconds(job, *args, clock=time.perf_counter):
    start = clock()
    job(*args)
    return clock() - start


def batches(n_jobs):
    settings = {"population_size": 40, "max_evals": 400, "n_final_evals": 40}
    CMAES(x0=np.ones(10), n_jobs=n_jobs, random_state=0, **settings).fit(loss)


def replications(n_jobs):
    opt = SPSA(x0=np.ones(10), max_evals=40)
    replicate(opt, loss, 10, n_jobs=n_jobs, random_state=0)


def bare_joblib(n_jobs):
    rng = np.random.default_rng(0)
    Parallel(n_jobs)(delayed(loss)(np.ones(10), rng) for _ in range(400))


JOBS = (batches, replications, bare_joblib)


def speed_up(backend, serial, n_rounds=3):
    with parallel_config(backend=backend):
        batches(2)
        rounds = [[seconds(job, 2) for job in JOBS] for _ in range(n_rounds)]
    gains = np.divide(serial, rounds)
    for job, gain in zip(JOBS, gains.T, strict=True):
        shares = np.sort(gain / gains[:, -1]).round(2)
        print(
            f"{backend}, {job.__name__}: {np.median(gain):.2f} times the serial speed, "
            f"{np.median(shares)} of bare joblib's {shares}"
        )


def journal_cost(p, n=300):
    """Count only the time outside the loss, which varies far less than the whole."""
    inside = []

    def timed(x, rng):
        start = time.perf_counter()
        time.sleep(SECONDS)
        inside.append(time.perf_counter() - start)
        return x @ x + rng.normal()

    def outside(checkpoint):
        inside.clear()
        return seconds(clone(opt).set_params(checkpoint=checkpoint).fit, timed) - sum(
            inside
        )

    opt = SPSA(x0=np.ones(p), max_evals=n, random_state=0)
    with tempfile.TemporaryDirectory(dir=".") as folder:  # /tmp may be in memory
        costs = [outside(Path(folder, str(i))) - outside(None) for i in range(3)]
    cost = np.median(costs) / n
    print(f"journal, p = {p}: {1e6 * cost:.0f} us a measurement, {cost / SECONDS:.2%}")


def cluster_of(n_workers):
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    scheduler = {"dashboard_address": "127.0.0.1:0"}
    return LocalCluster(n_workers=n_workers, scheduler_kwargs=scheduler, **settings)


def speed():
    serial = [seconds(job, 1, clock=time.process_time) for job in JOBS]
    speed_up("loky", serial)
    with cluster_of(2) as cluster, Client(cluster):
        speed_up("dask", serial)


def journal():
    for p in (10, 100):
        journal_cost(p)


def duration(rng):
    return MEDIAN_SECONDS * rng.lognormal(0, SIGMA)


def bowl(x, rng):
    return ((x - [1, -2, 3, 0.5]) ** 2) @ [1, 2, 4, 8] + rng.normal()


def sleeping(x, rng, log):
    start = time.time()
    time.sleep(duration(rng))
    with open(log, "a") as file:
        file.write(f"{start} {time.time()}\n")
    return bowl(x, rng)


def busy_share(opt):
    with tempfile.TemporaryDirectory() as folder:
        first = time.time()
        opt.fit(sleeping, log=(log := Path(folder, "times")))
        starts, ends = np.loadtxt(log).T
    last = starts.max()
    return (np.minimum(ends, last) - starts).sum() / (N_WORKERS * (last - first))


def report_busy(backend, mode, n_seeds, n_evals=200):
    common = {"bounds": [(LOW, HIGH)] * 4, "n_jobs": N_WORKERS}
    make = partial(AutoOptimizer, max_evals=n_evals, **common, **MODES[mode])
    with parallel_config(backend=backend):
        for _ in range(2):  # until every worker has done its imports
            busy_share(BlindRandomSearch(max_evals=48, batch_size=48, **common))
        shares = [busy_share(make(random_state=seed)) for seed in range(n_seeds)]
    each = ", ".join(f"{share:.1%}" for share in shares)
    print(f"{backend}, {mode}: busy {np.mean(shares):.1%} ({each})", flush=True)


def busy():
    for mode in MODES:
        report_busy("loky", mode, n_seeds=3)


def busy_dask():
    with cluster_of(N_WORKERS) as cluster, Client(cluster):
        report_busy("dask", "asynchronous", n_seeds=1)


def simulate(function, dimension, budget_each, mode):
    """Return the regret of a run on simulated workers, and its time by their clock."""
    problem = bbob.problem(function, dimension, budget_each, "additive-0.1", 1, 0)
    opt = AutoOptimizer(
        bounds=[(LOW, HIGH)] * dimension,
        max_evals=problem.budget,
        random_state=problem.seed,
        **MODES[mode],
    )
    rng, now, running = np.random.default_rng(problem.seed), 0.0, []
    while not opt.done():
        for x in opt.ask(N_WORKERS - len(running)):
            heapq.heappush(running, (now + duration(rng), tuple(x)))
        now, x = heapq.heappop(running)
        opt.tell([x], [problem(np.array(x))])
    return problem.score(opt.x_)["loss"], now


def regret():
    sizes = {2: 48, 5: 20}  # evaluations for each variable: about 100 in all
    cases = [
        (function, *size) for function, size in product(range(1, 25), sizes.items())
    ]
    logs = np.log([[simulate(*case, mode) for mode in MODES] for case in cases])
    for name, gaps in zip(("regret", "time"), (logs[:, 0] - logs[:, 1]).T, strict=True):
        low, high = np.exp(stats.ttest_1samp(gaps, 0).confidence_interval())
        print(
            f"{name}, asynchronous over batches: {np.exp(gaps.mean()):.2f} (95% "
            f"interval {low:.2f} to {high:.2f}; geometric mean of {len(cases)} pairs)"
        )


def reopening_seconds(cls, seed, path):
    """Return the CPU time of 200 evaluations, and of each stage of going on."""
    box, cpu_seconds = [(LOW, HIGH)] * 4, partial(seconds, clock=time.process_time)
    make = partial(cls, bounds=box, max_evals=230, random_state=seed, checkpoint=path)

    def run():
        opt, rng = make(), np.random.default_rng(seed)
        while opt.tell(X := opt.ask(1), [bowl(X[0], rng)]).n_evals_ < 200:
            pass

    own, opt = cpu_seconds(run), make()  # the loss takes microseconds
    stages = [lambda: opt.history_, opt.done, lambda: (opt.x_, opt.loss_), opt.ask]
    times = np.cumsum([cpu_seconds(stage) for stage in stages])
    assert opt.n_evals_ == 200
    return own, *times


def reopen(n_seeds=5):
    stages = "history_", "and ready to go on", "and x_", "and the next ask"
    for cls in (BayesianOptimizer, AutoOptimizer):
        with tempfile.TemporaryDirectory(dir=".") as folder:
            paths = [Path(folder, str(seed)) for seed in range(n_seeds)]
            runs = [reopening_seconds(cls, *pair) for pair in enumerate(paths)]
        own, *times = np.median(runs, axis=0)
        print(f"{cls.__name__}: the run takes {own:.2f} s")
        for stage, cost in zip(stages, times, strict=True):
            print(f"  {stage}: {1000 * cost:.0f} ms, {cost / own:.1%}")


def main(options):
    for library in ("sklearn_stochopt", "distributed"):
        logging.getLogger(library).setLevel(logging.ERROR)
    for part in runner.parts(
        options, [journal, speed, busy, busy_dask, regret, reopen]
    ):
        part()
