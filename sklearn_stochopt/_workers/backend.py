"""joblib's backend, taking jobs one by one."""

import queue
import sys
from collections.abc import Callable, Iterable
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

import joblib
from joblib.parallel import BatchedCalls
from sklearn.utils.parallel import Parallel, delayed

#: In its rounds, `on_each` holds a worker for this many seconds.
PAUSES = (0.002, 0.01, 0.05, 0.2, 0.5)
#: It gives up on a worker that is busy for this much longer with someone else's job.
PATIENCE = 2.0


def count_workers(n_jobs: int | None) -> int:
    """Return what `n_jobs` means here. In a task, None is one: on Dask too."""
    if n_jobs is None and (distributed := sys.modules.get("distributed")):
        if hasattr(distributed.worker.thread_state, "execution_state"):
            return 1
    return int(joblib.effective_n_jobs(n_jobs))


class _Undispatched(joblib.Parallel):
    def __call__(self, calls: Iterable[Any]) -> list[Any]:
        return list(calls)


class Backend(Parallel, _Undispatched):
    """joblib's backend, as ``parallel_config`` has set it up, taking jobs singly.

    `joblib.Parallel` wants all its tasks from one iterator, and drops them all if one
    worker dies. So jobs go straight to its backend, through the methods that joblib
    documents for custom backends. Calling this object only has scikit-learn wrap the
    calls in its configuration.
    """

    _backend: Any

    @property
    def client(self) -> Any:
        """Dask's client, or None on any other backend."""
        return getattr(self._backend, "client", None)

    def open(self) -> None:
        """Start the workers, or take over those that are there."""
        shared = self._backend
        if type(shared).__module__.startswith("joblib."):
            # Any other Parallel under the same parallel_config would shut this down.
            self._backend = object.__new__(type(shared))
            vars(self._backend).update(vars(shared))
        self.__enter__()
        joblib.Parallel.__call__(self, [])  # sets the folder for memory maps
        self._backend.start_call()

    def close(self, abort: bool) -> None:
        """Let go of the workers; to `abort` drops the jobs under way."""
        if abort:
            self._backend.abort_everything(ensure_ready=False)
        self._backend.stop_call()
        self.__exit__(None, None, None)

    def restart(self) -> None:
        """Replace the workers after one has died. Dask does that by itself."""
        if self.client is None:
            self._backend.abort_everything(ensure_ready=False)
            self._initialize_backend()

    def waiting(self) -> Any:
        """Return a context in which a nested pool lends its own worker to its jobs."""
        return self._backend.retrieval_context()

    def send(self, call: Any, on_end: Callable[[Callable[[], Any]], None]) -> None:
        """Start a call. Any thread then gives `on_end` a function for the result."""
        backend = self._backend
        nested = backend.get_nested_backend()
        batch = BatchedCalls(self([call]), nested, self._reducer_callback)

        def callback(*out: Any) -> None:
            if backend.supports_retrieve_callback:
                on_end(lambda: backend.retrieve_result_callback(*out)[0])
            else:
                on_end(lambda: future.get()[0])

        def on_error(done: Any) -> None:  # Dask's backend calls back only on success
            if not done.cancelled() and done.exception() is not None:
                on_end(done.result)

        submit = getattr(backend, "submit", None) or backend.apply_async  # before 1.5
        try:
            future = submit(batch, callback=callback)
        except Exception as error:  # as when a worker has just died
            future = Future()
            future.set_exception(error)
        if isinstance(future, Future):
            future.add_done_callback(on_error)

    def on_each(self, processes: set[int], function: Any, argument: Any) -> None:
        """Try to call ``function(argument, pause)`` in these processes, or in all.

        It must sleep for the pause and return the id of its process. Only Dask can
        address a worker, so the others get rounds of calls until each has had one.
        """
        ended: queue.SimpleQueue[Callable[[], int]] = queue.SimpleQueue()
        with suppress(Exception):  # a dead or busy worker must not cost the results
            if self.client is not None:
                self.client.run(function, argument, on_error="ignore")
                return
            for pause in PAUSES:
                calls = range(self._effective_n_jobs() if processes else 0)
                for _ in calls:
                    self.send(delayed(function)(argument, pause), ended.put)
                answered = {ended.get(timeout=pause + PATIENCE)() for _ in calls}
                processes = processes - answered
