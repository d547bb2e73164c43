"""From a journal back to a run, by applying its events."""

from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from .._core import events, schedule
from .._core.interface import Optimizer
from .._core.problem import ProblemSpec
from .._core.run import Run
from .._core.seeding import seed_sequence
from .._core.session import Session
from .._space import Domain, Space
from .codec import Codec
from .journal import VERSION, Journal, refusing_newer
from .lines import Record
from .records import RecordFile, logger
from .settings import CurrentSettings, limits_in


def open_run(
    opt: Optimizer, spec: ProblemSpec, space: Space, *, to_write: bool = True
) -> Session | None:
    """Return the run that `opt.checkpoint` holds, or a new one that is kept there.

    If it is not `to_write`, the file is not locked, and None stands for a new run.
    """
    file = RecordFile(opt.checkpoint, "run", VERSION)
    records = file.open() if to_write else file.read()
    try:
        if records:
            with refusing_newer(file.path):
                return _resume(opt, spec, space, file, records, to_write)
        if not to_write:
            return None
        seed = seed_sequence(opt.random_state)
        run = Run(opt, spec, space, seed)
        settings = CurrentSettings(opt, spec)
        release = import_module(__name__.partition(".")[0]).__version__
        header = {"release": release, "optimizer": type(opt).__name__} | settings.record
        header["problem"] = header["problem"] | {"limits": spec.limits}
        file.begin(header | {"seed": str(seed.entropy)})
        return Session(run, Journal(file, Codec(run.domain, run.sign), [], settings))
    except BaseException:
        file.close()
        raise


def _resume(
    opt: Optimizer,
    spec: ProblemSpec,
    space: Space,
    file: RecordFile,
    records: list[Record],
    to_write: bool,
) -> Session:
    header, wanted = records[0], dict(spec.limits)
    settings = CurrentSettings(opt, spec)
    is_changed = settings.have_changed(records, file.path)
    seed = np.random.SeedSequence(int(header["seed"]))
    run = Run(opt, replace(spec, limits=limits_in(header) or {}), space, seed)
    journal = Journal(file, Codec(run.domain, run.sign), records, settings)
    try:
        stored = list(journal.read(records, settings, is_changed))
        is_unsure = settings.has_constraint_functions and not is_changed
        if is_unsure and _breaks_constraints(stored, run.domain):
            logger.warning("Points in %s break today's constraints.", file.path)
            is_changed = True
            stored = list(journal.read(records, settings, is_changed))
    except (LookupError, ValueError) as error:
        if not is_changed:
            raise
        raise ValueError(
            f"The points in the journal {file.path} do not fit the new space: {error} "
            "Keep the variables, and change their ranges or choices. Or start a new "
            "journal, and bring in the old results with tell(X, y, external=True)."
        ) from error
    session = Session(run, journal)
    journal.behind = _apply(session, stored, None if is_changed else wanted)
    journal.codec.n_trials = len(run.trials)
    session.retellable = set(run.trials.rows(0)[0].tolist())
    if not to_write:
        session.is_snapshot = True
        return session
    if run.trials.n_evals > (opt.max_evals or np.inf):
        raise ValueError(
            f"The journal {file.path} holds {run.trials.n_evals} measurements, more "
            f"than max_evals={opt.max_evals}. Raise max_evals, or set checkpoint to "
            "another path."
        )
    n_rows = len(session.retellable)
    logger.warning("Going on from the %d measurements in %s.", n_rows, file.path)
    if is_changed:
        journal.stage({"event": "settings"} | settings.record)
    lost_callback = run.halt == "callback" and opt.callback is None
    has_news = is_changed or lost_callback or run.limits.given != wanted
    if has_news and not journal.behind:
        schedule.set_limits(session, wanted)
    return session


def _breaks_constraints(stored: list[events.Event | None], domain: Domain) -> bool:
    """Notice a tightened constraint, as the settings hold only a function's name."""
    batches = [getattr(e, "points", getattr(e, "measured_at", None)) for e in stored]
    rows = [np.delete(X, list(outside), axis=0) for X, outside in filter(None, batches)]
    X = np.vstack([np.empty((0, domain.n_dims)), *rows])
    in_bounds = ((domain.low <= X) & (X <= domain.high)).all(
        axis=1
    )  # unlike some probes
    return not domain.feasible(X[in_bounds]).all()


def _apply(session: Session, stored: list[events.Event | None], wanted: Any) -> bool:
    """Apply the events; tell whether some were left, as they are for later limits."""
    run, n_old = session.run, None
    for place, event in enumerate(stored):
        if event is None:
            n_old = len(run.trials)
            continue
        if type(event) is events.SetLimits and run.stop_reason:
            later = [e.limits for e in stored[place:] if type(e) is events.SetLimits]
            if run.limits.given == wanted not in later:
                return True  # a script that extended its run is being run again
        run.apply(event)
    session.first_recorded = n_old
    return False
