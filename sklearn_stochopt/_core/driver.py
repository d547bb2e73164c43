"""Starting, resuming and advancing an optimizer's run."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from .._space import Space
from . import fast_path, schedule
from .interface import Optimizer
from .measure import Measurer
from .problem import ProblemSpec
from .run import Run
from .seeding import seed_sequence
from .session import Session
from .setup import Settings, build_space, check_can_end
from .trials import STAND_IN

#: Runs that ended for these reasons go on only under new limits.
_SPENT = ("max_evals", "target", "exhausted", "failed")


def session_of(opt: Optimizer) -> Session | None:
    """Return the optimizer's session, if it has a run."""
    return vars(opt).get("_session")


def _settings_of(opt: Optimizer) -> Settings:
    return vars(opt)["_settings"]


def adopt(opt: Optimizer, session: Session) -> Session:
    """Make a run the optimizer's own."""
    opt.__dict__.update(_session=session, _settings=Settings(opt))
    return session


def _new_session(opt: Optimizer, measurer: Measurer | None = None) -> Session:
    """Return a run from scratch or from the journal; for `fit`, with a measurer."""
    if measurer is None:  # fit has done it
        opt._validate_params()
    spec = ProblemSpec.of(opt)
    space = build_space(opt, spec)
    if measurer is not None:
        check_can_end(opt, space)
    if (old := session_of(opt)) and (journal := old.journal):
        journal.file.close()
    if opt.checkpoint is None:
        return Session(Run(opt, spec, space, seed_sequence(opt.random_state)))
    session = _open_journal(opt, spec, space)
    assert session is not None
    return session


def _open_journal(
    opt: Optimizer, spec: ProblemSpec, space: Space, *, to_write: bool = True
) -> Session | None:
    from .._storage.resume import open_run  # only runs with a journal wait for it

    return open_run(opt, spec, space, to_write=to_write)


def load(opt: Optimizer) -> Session | None:
    """Return the run to read results from: the optimizer's own, or its journal's."""
    if session_of(opt) is None and opt.checkpoint is not None:
        opt._validate_params()
        spec = ProblemSpec.of(opt)
        try:
            session = _open_journal(opt, spec, build_space(opt, spec), to_write=False)
        except FileNotFoundError:
            return None
        if session is not None:
            adopt(opt, session)
    return session_of(opt)


def begin(opt: Optimizer, measurer: Measurer | None = None) -> Session:
    """Replace the optimizer's run by a new one."""
    session = _new_session(opt, measurer)
    with _journaled(session):
        if measurer is not None:
            measurer.check_loss(session)
            # A bad setting must fail before it costs the earlier results.
            if not len(session.run.trials):
                schedule.settle(session, opt)
                schedule.open_trials(session, opt, 0)
    return adopt(opt, session)


def current(opt: Optimizer, *, reopen: bool = False) -> Session:
    """Return the run, in line with the parameters; `reopen` lifts an early stop."""
    session = session_of(opt)
    if session is None or (session.is_snapshot and opt.checkpoint is not None):
        session = begin(opt)
    settings = _settings_of(opt)
    if not (settings.stale or reopen):
        return session
    opt._validate_params()
    if opt.warm_start and session.journal is not None and settings.others_changed(opt):
        if opt.checkpoint == settings.values["checkpoint"]:
            return begin(opt)  # the journal carries the measurements over
    reopen &= session.run.stop_reason not in (None, *_SPENT)
    reopen |= settings.limits_changed(opt)
    if opt.checkpoint is None and session.journal is not None:
        session.journal.file.close()
        session.journal, session.is_snapshot = None, False
    if reopen and session.journal is not None:
        if session.journal.behind or not session.journal.file.claim():
            return begin(opt)
    adopt(opt, session)
    if reopen:
        with _journaled(session):
            _apply_limits(opt, session)
    return session


def _apply_limits(opt: Optimizer, session: Session) -> None:
    schedule.set_limits(session, dict(ProblemSpec.of(opt).limits))
    schedule.settle(session, opt)


@contextmanager
def writing(opt: Optimizer, session: Session) -> Iterator[Session]:
    """Yield the run for a call that may add to it, with its journal locked."""
    journal = session.journal
    while journal is not None and not journal.file.claim():  # another has gone on
        session = begin(opt)
        journal = session.journal
    with _journaled(session):
        if not session.is_settled:
            schedule.catch_up(session, opt)
        yield session
        if journal is not None:
            journal.file.commit()


@contextmanager
def changing(opt: Optimizer) -> Iterator[Session]:
    """Like `writing`, but a call with no effect leaves a new optimizer unfitted."""
    is_new = session_of(opt) is None
    try:
        with writing(opt, current(opt)) as session:
            yield session
    finally:
        if (
            is_new
            and (begun := session_of(opt))
            and not (len(begun.run.trials) or begun.journal)
        ):
            del vars(opt)["_session"], vars(opt)["_settings"]


def close(opt: Optimizer) -> None:
    """Write what is outstanding, and free the journal until the next change."""
    if (session := session_of(opt)) is None:
        return
    session.progress.close()
    if session.journal is not None:
        file = session.journal.file
        try:
            file.commit()
        finally:
            file.close()


@contextmanager
def _journaled(session: Session) -> Iterator[None]:
    """Let go of the journal once the run is done, or has met an error."""
    try:
        yield
    except BaseException:
        session.progress.close()
        if session.journal is not None:
            session.journal.file.close()
        raise
    if session.run.stop_reason and session.journal is not None:
        session.journal.file.close()


def drive(opt: Optimizer, session: Session, measurer: Measurer, n_iter: float) -> None:
    """Measure until the run ends, or for `n_iter` iterations.

    The checks and final measurements that follow the last of these are made too.
    """
    until = None
    while True:
        with writing(opt, session) as session, measurer.measuring(session):
            run = session.run
            if until is None:
                until = run.n_iter + n_iter
                if run.stop_reason == "failed" and run.left > 0:
                    _apply_limits(opt, session)  # the loss may have been mended
            _measure_until(opt, session, measurer, until)
        if session is session_of(opt):
            break
        session = current(opt)
    if run.stop_reason == "failed":
        raise RuntimeError(run.failure())


def _measure_until(
    opt: Optimizer, session: Session, measurer: Measurer, until: float
) -> None:
    """Measure up to this iteration, or until a callback has reopened the journal."""
    run, trials = session.run, session.run.trials
    is_free_running = run.asynchronous and measurer.in_parallel and until == math.inf
    has_fast_path = until == math.inf and fast_path.applies(opt, session, measurer)
    while run.stop_reason is None and session is session_of(opt):
        if run.n_iter >= until:
            kinds = [trials.kind[i] for i in trials.open_ids(reserved=False)]
            if not kinds or min(kinds) <= STAND_IN:
                return
        if has_fast_path and fast_path.iterate(opt, session, measurer):
            pass
        elif is_free_running:
            measurer.measure_as_workers_free(session, opt)
        elif ids := schedule.open_trials(session, opt, None):
            measurer.measure(session, ids)
        schedule.settle(session, opt)
        if _settings_of(opt).stale:  # a callback has set a parameter
            current(opt)
            has_fast_path = False
