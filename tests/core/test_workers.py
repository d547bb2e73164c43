"""Tasks, fits and studies on joblib's processes, on threads and on a Dask cluster."""

import os
import random
import signal
import threading
import time
import traceback
import warnings
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import pytest
import sklearn
from numpy.testing import assert_array_equal
from scipy import stats

from sklearn_stochopt import (
    AutoOptimizer,
    BlindRandomSearch,
    GeneticAlgorithm,
    replicate,
)
from sklearn_stochopt._workers.workers import Workers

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
        pytest.importorskip("distributed").get_client().wait_for_workers(2, timeout=60)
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


def test_a_slow_task_does_not_wait_for_the_rest_of_its_group(backend, tmp_path):
    tasks = {i: {"value": i} for i in range(32)}
    tasks[2] = {"value": lambda: time.sleep(0.3) or 2}
    tasks[3] |= {"after": tmp_path / "go"}
    values = []
    with Workers(make_task(), 2) as workers:
        list(workers.run({i: {} for i in range(8)}))  # from now on they go in groups
        for _, value, _ in workers.run(tasks):
            values.append(value)
            if value == 2:
                (tmp_path / "go").touch()
    assert sorted(values) == list(range(32))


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


@pytest.fixture
def ctrl_c():
    """A shell's background job ignores the signal."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_ends_a_wait_and_loses_no_result(backend, tmp_path, ctrl_c):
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


def search(**params):
    settings = {"max_evals": 13, "batch_size": 6, "n_final_evals": 0, "n_jobs": 2}
    return BlindRandomSearch(bounds=BOX, random_state=0, **(settings | params))


def losses_that_own_a_generator():
    class Simulator:
        def __init__(self, n):
            self.parts, self.data = [{"rng": np.random.RandomState(0)}], np.ones(n)

        def __call__(self, x):
            return self.parts[0]["rng"].normal()

    shared, python, noise = np.random.default_rng(0), random.Random(0), stats.norm()
    names = {"generator": shared}
    exec("def draw(): return generator.normal()\ndef loss(x): return draw()", names)
    return [
        names["loss"],
        Simulator(1),
        Simulator(200_000).__call__,
        lambda x: shared.normal(),
        lambda x: python.random(),
        lambda x: noise.rvs(),
        partial(lambda x, rng: rng.normal(), rng=shared),
    ]


def test_drawing_from_a_copied_generator_gets_a_warning(backend):
    idle = np.random.default_rng(0)
    harmless = [
        lambda x, rng: rng.normal() + (idle is None),
        lambda x: np.random.normal(),  # noqa: NPY002
    ]
    for loss in losses_that_own_a_generator() + harmless:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            search().fit(loss)
            replicate(search(n_jobs=None, batch_size=1), loss, 2, n_jobs=2)
        n_warnings = sum("parameter `rng`" in str(w.message) for w in caught)
        assert n_warnings == 2 * (backend != "threading" and loss not in harmless)


def test_in_a_task_n_jobs_none_is_one(backend):
    def run(opt):
        here = os.getpid(), threading.get_ident()
        return opt.fit(lambda x: here != (os.getpid(), threading.get_ident())).history_

    def nested_jobs(x):
        return joblib.Parallel().n_jobs or 1

    assert set(replicate(search(n_jobs=None), nested_jobs, 2, n_jobs=2).losses) == {1}
    task = joblib.delayed(run)(search(n_jobs=None, max_evals=7))
    (history,) = joblib.Parallel(2, timeout=60)([task])
    assert list(history["loss"]) == [0] * 7


def test_a_large_loss_is_shared_and_released(backend, tmp_path):
    if backend == "threading":
        pytest.skip("threads share everything")

    class Large:
        def __init__(self):
            self.arrays = [np.ones(2**20), np.ones((2**19, 3))[:, :2]]
            self.scratch, self.me = np.zeros(2**14), self

        def __call__(self, x):
            self.scratch[:] = x[0]
            time.sleep(0.01)
            assert (self.scratch == x[0]).all()
            if os.getpid() != caller:
                Path(tmp_path, f"{os.getpid()}.held").touch()
                maps = Path("/proc/self/maps")
                if backend == "loky" and maps.exists():
                    for array in self.arrays:
                        assert "joblib" in mapping_of(array, maps.read_text())
            return x[0] + sum(array.mean() for array in self.arrays)

        def __del__(self):
            Path(tmp_path, f"{os.getpid()}.held").unlink(missing_ok=True)

    def mapping_of(array, maps):
        for line in maps.splitlines():
            low, high = (int(end, 16) for end in line.split()[0].split("-"))
            if low <= array.ctypes.data < high:
                return line

    caller, held = os.getpid(), []
    opt = search(callback=lambda opt: held.extend(tmp_path.iterdir())).fit(Large())
    assert opt.loss_ == opt.x_[0] + 2
    assert held
    assert not list(tmp_path.iterdir())


def test_a_call_that_kills_its_worker_is_a_failed_measurement(backend):
    if backend == "threading":
        pytest.skip("a thread cannot die alone")
    caller, asynchronous = os.getpid(), backend == "dask"

    def loss(x, worst=None):
        if x[0] == worst:
            assert os.getpid() != caller
            os._exit(1)
        return x @ x

    # The last step has one point.
    opt = search(max_evals=8, on_error="skip", asynchronous=asynchronous, x0=[0.5, 0])
    worst = 0.5 if asynchronous else opt.fit(loss).history_["param_0"][-1]
    history = opt.fit(loss, worst=worst).history_
    assert_array_equal(history["status"] == "failed", history["param_0"] == worst)
    assert "Worker" in "".join(history["error"])
    assert opt.n_evals_ == 8


def errors_of_a_script():
    """Return classes that plain pickle cannot find, and how each is raised."""

    class Diverged(Exception):
        pass

    class Coded(Exception):
        def __init__(self, code, *, step):
            super().__init__(f"code {code} in step {step}")
            self.code = code

    class Prefixed(ValueError):
        def __init__(self, code):
            super().__init__(f"code {code}")

    def holding_a_lock():
        error = Diverged("code 7")
        error.code, error.lock = 7, threading.Lock()
        return error

    return [
        (Diverged, lambda: Diverged("code 7")),
        (Coded, lambda: Coded(7, step=2)),
        (Prefixed, lambda: Prefixed(7)),
        (Diverged, holding_a_lock),
        (FileNotFoundError, lambda: FileNotFoundError(2, "code 7", "input.dat")),
    ]


def test_a_scripts_own_exception_keeps_its_class_and_traceback(backend):
    def failing_loss(x, make):
        raise make()

    for cls, make in errors_of_a_script():
        with pytest.raises(cls) as info:
            search().fit(failing_loss, make=make)
        assert type(info.value) is cls
        assert str(info.value) == str(make())
        assert getattr(info.value, "code", 7) == getattr(make(), "code", 7)
        assert "in failing_loss" in "".join(traceback.format_exception(info.value))
