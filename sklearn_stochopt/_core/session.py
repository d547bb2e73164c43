"""What one process keeps beside the facts of a run."""

from typing import TYPE_CHECKING

from .._storage.records import logger
from . import events
from .events import Event
from .interface import Optimizer
from .progress import Progress
from .run import Run
from .search import Mark, Search, StepSearch, TableSearch
from .trials import MEASURED, STAND_IN

if TYPE_CHECKING:
    from .._storage.journal import Journal


class Session:
    """A run, with its journal, its progress bar and the state of its algorithm.

    Attributes
    ----------
    search : Search
        The algorithm, as `advance_algorithm` last left it. It is a cache of the run.
    must_retrace : bool
        Whether `search` is new, after reopening or a correction, and has yet to go
        through the trials.
    is_snapshot : bool
        Whether the journal was opened only to be read.
    retellable : set of int
        The reopened trials that a sheet may hold once more.
    first_recorded : int or None
        In a journal that began in format 1, the first trial of a later format.
    """

    must_retrace: bool
    _preview: Search | None  # stands in for a `search` that is lost, until it restarts
    _settled_at: tuple[int, int] | None

    def __init__(self, run: Run, journal: "Journal | None" = None) -> None:
        self.run, self.journal = run, journal
        self.progress = Progress()
        self.is_snapshot = False
        self.retellable: set[int] = set()
        self.first_recorded: int | None = None
        self._reset_algorithm()

    def record(self, event: Event) -> None:
        """Apply a new event to the run, and write it to the journal."""
        run = self.run
        run.apply(event)
        self._preview = None
        if isinstance(event, events.Correct | events.Retract):
            self.search.surrogate = None
            if run.in_closed_batches(event.ids):
                self._reset_algorithm()
        if self.journal is not None:
            self.journal.write(event, run.stopping.clock.elapsed())

    def advance_algorithm(self, opt: Optimizer) -> None:
        """Let the algorithm learn from the batches that have closed.

        If it no longer proposes the stored trials, record that it restarts.
        """
        run, search = self.run, self.search
        search.sync(opt)
        if search.lost:
            if self.journal is not None and self.must_retrace and not run.corrected:
                logger.warning(
                    "The journal %s does not replay, as happens with other settings, "
                    "another release or BLAS. Its measurements are kept, and the "
                    "search goes on from where they led.",
                    self.journal.file.path,
                )
            self.record(events.Restart(run.lead))
            search.sync(opt)
        self.must_retrace = False
        run.trials.release_points()

    def search_for_results(self, opt: Optimizer) -> Search:
        """Return the algorithm as `advance_algorithm` would leave it; write nothing."""
        self.search.sync(opt)
        if not self.search.lost:
            return self.search
        if self._preview is None:
            run = self.run
            self._preview = self._new_search(
                [*run.marks, run.mark("restart", run.lead)]
            )
        self._preview.sync(opt)
        return self._preview

    def _reset_algorithm(self) -> None:
        self.search = self._new_search(self.run.marks)
        self.must_retrace = True
        self._preview = self._settled_at = None

    def _new_search(self, marks: list[Mark]) -> Search:
        run = self.run
        adapter = TableSearch if run.uses_table else StepSearch
        return adapter(run.problem, run.trials, marks)

    @property
    def is_settled(self) -> bool:
        """Whether `schedule.settle` has seen all closed batches and marks."""
        return self._settled_at == (len(self.run.trials.closed), len(self.run.marks))

    def note_settled(self) -> None:
        """Make `is_settled` true, until the next batch closes."""
        self._settled_at = len(self.run.trials.closed), len(self.run.marks)

    @property
    def unrecorded_asks(self) -> bool:
        """Whether points may be under way that were asked for under format 1.

        It kept no asks. They are expected until an iteration of a later format is told.
        """
        trials, first = self.run.trials, self.first_recorded
        return first is not None and not any(
            trials.kind[i] <= STAND_IN
            and trials.state[i] == MEASURED
            and trials.batch_of(i) not in trials.open
            for i in range(first, len(trials))
        )
