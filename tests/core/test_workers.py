"""Tasks, fits and studies on joblib's processes, on threads and on a Dask cluster."""

import os
import signal
import threading
import time

import joblib
import numpy as np
import pytest
import sklearn

from sklearn_stochopt import AutoOptimizer, BlindRandomSearch, GeneticAlgorithm
from sklearn_stochopt._core.workers import Workers

BOX = [(-1, 1)] * 2


@pytest.fixture(params=["loky", "threading", "dask"], scope="module")
def backend_name(request):
    if request.param != "dask":
        yield request.param
        return
    distributed = pytest.importorskip("distributed")
    settings = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    settings["scheduler_kwargs"] = {
        "allowed_failures": 0,
        "dashboard_address": "127.0.0.1:0",
    }
    with distributed.LocalCluster(2, **settings) as local, distributed.Client(local):
        yield "dask"


@pytest.fixture
def backend(backend_name):
    if backend_name == "dask":
        pytest.importorskip("distributed").get_client().wait_for_workers(2)
    with joblib.parallel_config(backend_name):
        yield backend_name


def make_task():
    def task(value=None, after=None):
        deadline = time.monotonic() + 60
        while after is not None and not after.exists():
            assert time.monotonic() < deadline
            time.sleep(0.005)
        return value() if callable(value) else value

    return task


def test_a_slow_task_stops_no_other(backend, tmp_path):
    with Workers(make_task(), 2) as workers:
        workers.submit("slow", {"value": -1, "after": tmp_path / "go"})
        for i in range(5):
            workers.submit(i, {"value": i * i})
            assert workers.n_running == 2
            assert workers.next_done() == (i, i * i, None)
            joblib.Parallel(2)([])  # as a callback might, on the same backend
        assert workers.finished() == []
        (tmp_path / "go").touch()
        assert workers.next_done() == ("slow", -1, None)
        assert workers.n_running == 0


def test_errors_configuration_and_large_arguments(backend):
    tasks = {
        "error": lambda: 1 / 0,
        "config": lambda: sklearn.get_config()["working_memory"],
        "array": np.ones(300_000),
    }
    with sklearn.config_context(working_memory=7), Workers(make_task(), 2) as workers:
        for key, value in tasks.items():
            workers.submit(key, {"value": value})
        outcomes = {key: rest for key, *rest in [workers.next_done() for _ in tasks]}
        assert outcomes["array"][0].sum() == 300_000
    assert isinstance(outcomes["error"][1], ZeroDivisionError)
    assert outcomes["config"] == [7, None]


def test_ctrl_c_ends_a_wait_and_loses_no_result(backend, tmp_path):
    with Workers(make_task(), 2) as workers:
        workers.submit("slow", {"after": tmp_path / "go"})
        workers.submit("quick", {"value": 1})
        workers.wait()
        assert workers.finished() == [("quick", 1, None)]
        threading.Timer(0.05, os.kill, [os.getpid(), signal.SIGINT]).start()
        with pytest.raises(KeyboardInterrupt):
            workers.next_done()
        (tmp_path / "go").touch()
        assert workers.next_done() == ("slow", None, None)


def test_a_task_that_kills_its_worker_costs_only_its_own_result(backend):
    if backend == "threading":
        pytest.skip("a thread cannot die alone")
    with Workers(make_task(), 2) as workers:
        for i in range(6):
            workers.submit(i, {"value": (lambda: os._exit(1)) if i == 1 else i})
        outcomes = sorted(workers.next_done() for _ in range(6))
    assert [value for _, value, _ in outcomes] == [0, None, 2, 3, 4, 5]
    assert "Worker" in type(outcomes[1][2]).__name__


def test_one_worker_is_the_calling_process():
    with Workers(make_task(), 1) as workers:
        workers.submit("a", {"value": threading.get_ident})
        workers.submit("b", {"value": os.getpid})
        assert workers.next_done() == ("a", threading.get_ident(), None)
        assert workers.next_done() == ("b", os.getpid(), None)


@pytest.mark.parametrize("cls", [AutoOptimizer, BlindRandomSearch, GeneticAlgorithm])
def test_an_asynchronous_fit_goes_on_around_a_slow_call(backend, cls, tmp_path):
    go, log = tmp_path / "go", tmp_path / "log"

    def loss(x, rng):
        deadline = time.monotonic() + 60
        while list(x) == [0.5, 0.5] and not go.exists():
            assert time.monotonic() < deadline
            time.sleep(0.005)
        with log.open("a") as file:
            file.write(f"{(value := x @ x + 0.01 * rng.normal())}\n")
        if len(log.read_text().split()) >= 12:
            go.touch()
        return value

    opt = cls(x0=[0.5, 0.5], bounds=BOX, max_evals=24, asynchronous=True, n_jobs=2)
    opt.set_params(random_state=0, checkpoint=tmp_path / "run.jsonl").fit(loss)
    values = list(map(float, log.read_text().split()))
    assert sorted(opt.history_["loss"]) == sorted(values)
    assert (opt.n_evals_, len(opt.pending_), opt.stop_reason_) == (24, 0, "max_evals")
    assert opt.loss_se_ > 0
