"""Runs in real processes, which are killed."""

import multiprocessing
import os
import signal
import time
from pathlib import Path

import numpy as np
import pytest
from joblib import parallel_config, wrap_non_picklable_objects
from numpy.testing import assert_equal
from sklearn.base import clone
from threadpoolctl import threadpool_info

from sklearn_stochopt import (
    AutoOptimizer,
    BlindRandomSearch,
    GeneticAlgorithm,
    replicate,
)


def n_lines(path):
    return len(path.read_bytes().splitlines()) if path.exists() else 0


@pytest.mark.filterwarnings("ignore:.*the argument `pause`")
def test_sigkill_at_random_moments(optimizer_class, tmp_path, assert_same_run):
    calls, vector = tmp_path / "calls", optimizer_class._vector_measurements

    def loss(x, rng, pause=0.0):
        with calls.open("a") as file:
            file.write("call\n")
        time.sleep(pause)
        residual = x - 0.3 + 0.1 * rng.normal(size=3)
        return residual if vector else residual @ residual

    opt = optimizer_class(bounds=[(-4, 4)] * 3, max_evals=120, random_state=0)
    whole = clone(opt).fit(loss)
    calls.unlink()

    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["sklearn_stochopt"])
    opt.set_params(checkpoint=tmp_path / "run.jsonl")
    arguments = [wrap_non_picklable_objects(loss, keep_wrapper=False)]
    rng, codes = np.random.default_rng(0), []
    for moment in np.sort(rng.choice(np.arange(1, 115), 3, replace=False)):
        process = context.Process(
            target=opt.fit, args=arguments, kwargs={"pause": 2e-3}
        )
        process.start()
        while process.is_alive() and n_lines(calls) < moment:
            time.sleep(rng.uniform(0, 4e-3))
        process.kill()
        process.join()
        codes.append(process.exitcode)
    assert -signal.SIGKILL in codes
    assert_same_run(opt.fit(loss), whole)
    assert n_lines(calls) <= whole.n_evals_ + len(codes)  # a kill may cut a call short


@pytest.mark.filterwarnings("ignore:.*the argument `pause`")
@pytest.mark.parametrize("kind", [AutoOptimizer, GeneticAlgorithm, BlindRandomSearch])
def test_sigkill_of_an_asynchronous_run(kind, tmp_path):
    calls = tmp_path / "calls"

    def loss(x, rng, pause=0.0):
        time.sleep(pause * rng.lognormal())
        with calls.open("a") as file:
            file.write(f"{(value := float(x @ x + 0.1 * rng.normal()))}\n")
        return value

    def run_on_threads(opt):
        with parallel_config(backend="threading", n_jobs=3):
            opt.fit(loss, pause=5e-3)

    opt = kind(bounds=[(-4, 4)] * 2, max_evals=60, asynchronous=True, random_state=0)
    opt.set_params(checkpoint=tmp_path / "run.jsonl")
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["sklearn_stochopt"])
    target = wrap_non_picklable_objects(run_on_threads, keep_wrapper=False)
    kept = []
    for moment in (10, 25, 40):
        process = context.Process(target=target, args=[opt])
        process.start()
        while process.is_alive() and n_lines(calls) < moment:
            time.sleep(1e-3)
        process.kill()
        process.join()
        assert process.exitcode == -signal.SIGKILL
        assert_equal((losses := clone(opt).history_["loss"])[: len(kept)], kept)
        kept = losses
    losses = opt.fit(loss).history_["loss"]
    assert_equal(losses[: len(kept)], kept)
    assert len(set(losses)) == opt.n_evals_ == 60
    assert set(losses) <= set(np.loadtxt(calls))
    assert n_lines(calls) <= 60 + 3 * 3  # each kill may cost each worker's call


def search(**params):
    settings = {"max_evals": 60, "batch_size": 12, "random_state": 0}
    return BlindRandomSearch(bounds=[(-1, 1)] * 2, **(settings | params))


@pytest.fixture(params=["loky", "dask"], scope="module")
def cluster(request):
    if request.param == "loky":
        yield {"backend": "loky", "n_jobs": 2}
        return
    distributed = pytest.importorskip("distributed")
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(2, **settings) as local, distributed.Client(local):
        yield {"backend": "dask", "n_jobs": 2}


def test_workers_stay_and_get_a_large_loss_once(cluster, tmp_path, assert_same_run):
    class Large:
        def __init__(self):
            self.data = bytes(1_000_000)

        def __setstate__(self, state):
            vars(self).update(state)
            with (tmp_path / "copies").open("a") as file:
                file.write("copy\n")

        def __call__(self, x, rng):
            threads = max(pool["num_threads"] for pool in threadpool_info())
            Path(tmp_path, f"worker-{os.getpid()}").write_text(str(threads))
            return x @ x + rng.normal()

    serial = search().fit(Large())
    with parallel_config(**cluster):
        assert_same_run(search().fit(Large()), serial)
    workers = set(tmp_path.glob("worker-*")) - {tmp_path / f"worker-{os.getpid()}"}
    assert 1 <= n_lines(tmp_path / "copies") == len(workers) <= 2
    assert all(2 * int(w.read_text()) <= max(os.cpu_count(), 2) for w in workers)


def test_a_failure_does_not_lose_its_neighbours(cluster, assert_same_run):
    def loss(x, broken):
        if broken and x[0] > 0.5:
            raise ZeroDivisionError
        return x @ x

    opt = search(x0=[0.4, 0.4], warm_start=True)
    with parallel_config(**cluster), pytest.raises(ZeroDivisionError):
        opt.fit(loss, broken=True)
    assert 0 < len(opt.ask()) == 13 - opt.n_evals_
    assert (opt.ask()[:, 0] > 0.5).all()
    assert_same_run(opt.fit(loss, broken=False), clone(opt).fit(loss, broken=False))


def test_a_loss_that_kills_its_worker_is_one_failure():
    def loss(x):
        if x[0] == worst:
            os.kill(os.getpid(), signal.SIGKILL)
        return x @ x

    opt, worst = search(max_evals=13, n_final_evals=0, on_error="skip"), None
    worst = opt.fit(loss).history_["param_0"][5]
    history = opt.set_params(n_jobs=2).fit(loss).history_
    assert list(history["status"]) == ["ok"] * 5 + ["failed"] + ["ok"] * 7
    assert "TerminatedWorkerError" in history["error"][5]


@pytest.mark.parametrize("cluster", ["dask"], indirect=True)
def test_a_killed_worker_changes_nothing(cluster, tmp_path, assert_same_run):
    driver, fuse = os.getpid(), tmp_path / "fuse"

    def wait_for_two_workers():
        pytest.importorskip("distributed").get_client().wait_for_workers(2)

    def loss(x, rng):
        if os.getpid() != driver and x[0] > 0.5:
            try:
                fuse.unlink()
            except FileNotFoundError:
                pass
            else:
                os.kill(os.getpid(), signal.SIGKILL)
        return x @ x + rng.normal()

    serial = search().fit(loss), replicate(search(), loss, 4, random_state=0)
    with parallel_config(**cluster):
        fuse.touch()
        assert_same_run(search().fit(loss), serial[0])
        assert not fuse.exists()
        wait_for_two_workers()
        fuse.touch()
        runs = replicate(
            search(), loss, 4, random_state=0, checkpoint=tmp_path / "runs"
        )
        assert not fuse.exists()
    wait_for_two_workers()  # for the tests that follow
    assert_equal((runs.losses, runs.xs), (serial[1].losses, serial[1].xs))


@pytest.mark.parametrize("cluster", ["dask"], indirect=True)
def test_a_point_that_kills_dask_workers_gets_only_dasks_retries(cluster, tmp_path):
    client = pytest.importorskip("distributed").get_client()

    def loss(x):
        if x[0] == worst:
            with (tmp_path / "deaths").open("a") as file:
                file.write("death\n")
            os._exit(1)
        return x @ x

    # By the second batch, quick calls travel in groups.
    opt, worst = search(max_evals=25, n_final_evals=0, on_error="skip"), None
    worst = opt.fit(loss).history_["param_0"][17]
    client.wait_for_workers(2)
    with parallel_config(**cluster):
        history = opt.fit(loss).history_
    assert list(history["status"]) == ["ok"] * 17 + ["failed"] + ["ok"] * 7
    assert "KilledWorker" in history["error"][17]
    assert n_lines(tmp_path / "deaths") == client.cluster.scheduler.allowed_failures + 1
