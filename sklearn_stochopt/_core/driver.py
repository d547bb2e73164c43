"""Starting, resuming and advancing an optimizer's run."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from .._storage.resume import limits_of, open_run
from . import fast_path, schedule
from .interface import Optimizer
from .measure import Measurer
from .run import Run
from .seeding import seed_sequence
from .setup import Settings, build_space, check_can_end
from .trials import STAND_IN

#: Runs that ended for these reasons go on only under new limits.
_SPENT = ("max_evals", "target", "exhausted", "failed")


def run_of(opt: Optimizer) -> Run | None:
    """Return the optimizer's run, if it has one."""
    return vars(opt).get("_run")


def _settings_of(opt: Optimizer) -> Settings:
    return vars(opt)["_settings"]


def adopt(opt: Optimizer, run: Run) -> Run:
    """Make a run the optimizer's own."""
    opt.__dict__.update(_run=run, _settings=Settings(opt))
    return run


def new_run(opt: Optimizer, measurer: Measurer | None = None) -> Run:
    """Return a run from scratch or from the journal; for `fit`, with a measurer."""
    if measurer is None:  # fit has done it
        opt._validate_params()
    space = build_space(opt)
    if measurer is not None:
        check_can_end(opt, space)
    if (old := run_of(opt)) and (journal := old.journal):
        path = _settings_of(opt).values["checkpoint"]
        if journal.file.failed and opt.checkpoint == path:
            journal.file.claim()
            journal.file.flush()
        journal.file.close()
    if opt.checkpoint is None:
        return Run(opt, space, seed_sequence(opt.random_state))
    run = open_run(opt, space)
    assert run is not None
    return run


def load(opt: Optimizer) -> Run | None:
    """Return the run to read results from: the optimizer's own, or its journal's."""
    if run_of(opt) is None and opt.checkpoint is not None:
        opt._validate_params()
        try:
            run = open_run(opt, build_space(opt), to_write=False)
        except FileNotFoundError:
            return None
        if run is not None:
            adopt(opt, run)
    return run_of(opt)


def begin(opt: Optimizer, measurer: Measurer | None = None) -> Run:
    """Replace the optimizer's run by a new one."""
    run = new_run(opt, measurer)
    with _journaled(run):
        if measurer is not None:
            measurer.check_loss(run)
            if not len(run.trials):  # a bad setting must not cost the earlier results
                schedule.open_trials(run, opt, 0)
    return adopt(opt, run)


def current(opt: Optimizer, *, reopen: bool = False) -> Run:
    """Return the run, in line with the parameters; `reopen` lifts an early stop."""
    run = run_of(opt)
    if run is None or (run.is_snapshot and opt.checkpoint is not None):
        run = begin(opt)
    settings = _settings_of(opt)
    if not (settings.stale or reopen):
        return run
    opt._validate_params()
    if opt.warm_start and run.journal is not None and settings.others_changed(opt):
        if opt.checkpoint == settings.values["checkpoint"]:
            return begin(opt)  # the journal carries the measurements over
    reopen &= run.stop_reason is not None and run.stop_reason not in _SPENT
    reopen |= settings.limits_changed(opt)
    if opt.checkpoint is None and run.journal is not None:
        run.journal.file.close()
        run.journal, run.is_snapshot = None, False
    if reopen and run.journal is not None:
        if run.journal.behind or not run.journal.file.claim():
            return begin(opt)
    adopt(opt, run)
    if reopen:
        with _journaled(run):
            schedule.set_limits(run, limits_of(opt))
            schedule.advance(run, opt)
    return run


@contextmanager
def writing(opt: Optimizer, run: Run) -> Iterator[Run]:
    """Yield the run for a call that may add to it, with its journal locked."""
    journal = run.journal
    while journal is not None and not journal.file.claim():  # another has gone on
        run = begin(opt)
        journal = run.journal
    with _journaled(run):
        if not run.is_settled:
            schedule.settle(run, opt)
        yield run
        if journal is not None:
            journal.file.flush()


@contextmanager
def changing(opt: Optimizer) -> Iterator[Run]:
    """Like `writing`, but a call with no effect leaves a new optimizer unfitted."""
    is_new = run_of(opt) is None
    try:
        with writing(opt, current(opt)) as run:
            yield run
    finally:
        if (
            is_new
            and (begun := run_of(opt))
            and not (len(begun.trials) or begun.journal)
        ):
            del vars(opt)["_run"], vars(opt)["_settings"]


@contextmanager
def _journaled(run: Run) -> Iterator[None]:
    """Let go of the journal once the run is done, or has met an error."""
    try:
        yield
    except BaseException:
        run.progress.close()
        if run.journal is not None:
            run.journal.file.close()
        raise
    if run.stop_reason and run.journal is not None:
        run.journal.file.close()


def drive(opt: Optimizer, run: Run, measurer: Measurer, n_iter: float) -> None:
    """Measure until the run ends, or `n_iter` iterations and their sequel do."""
    with writing(opt, run) as run, measurer.measuring(run):
        if run.stop_reason == "failed" and run.left > 0:  # the loss may be mended
            schedule.set_limits(run, limits_of(opt))
        until, trials = run.n_iter + n_iter, run.trials
        is_free_running = (
            run.asynchronous and measurer.in_parallel and until == math.inf
        )
        has_fast_path = until == math.inf and fast_path.applies(opt, run, measurer)
        while run.stop_reason is None:
            if run.n_iter >= until:
                kinds = [trials.kind[i] for i in trials.open_ids(reserved=False)]
                if not kinds or min(kinds) <= STAND_IN:
                    break
            if has_fast_path and fast_path.iterate(opt, run, measurer):
                pass
            elif is_free_running:
                measurer.measure_as_workers_free(run, opt)
            elif ids := schedule.open_trials(run, opt, None):
                measurer.measure(run, ids)
            schedule.settle(run, opt)
            if _settings_of(opt).stale:  # a callback has used set_params
                current(opt)
                has_fast_path = False
    if run.stop_reason == "failed":
        raise RuntimeError(run.failure())
