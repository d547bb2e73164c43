"""From a journal back to a run, by applying its events."""

from dataclasses import replace
from importlib import import_module
from numbers import Integral
from typing import Any

import numpy as np

from .._core import events, schedule
from .._core.interface import Optimizer
from .._core.limits import LIMITS
from .._core.problem import ProblemSpec
from .._core.run import Run
from .._core.seeding import seed_sequence
from .._core.session import Session
from .._space import Space
from .codec import Codec
from .journal import VERSION, Journal
from .legacy.describe import settings
from .records import Record, RecordFile, logger

#: Settings that give the stored measurements their meaning. Others may change.
_FIXED = ("optimizer", "maximize", "objectives", "n_repeats", "random_state")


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
            return _resume(opt, spec, space, file, records, to_write)
        if not to_write:
            return None
        seed = seed_sequence(opt.random_state)
        run = Run(opt, spec, space, seed)
        journal = Journal(file, Codec(run.domain, run.sign), [])
        release = import_module(__name__.partition(".")[0]).__version__
        header = {"release": release, "optimizer": type(opt).__name__}
        header |= {"settings": _settings_of(opt), "limits": spec.limits}
        file.begin(header | {"seed": str(seed.entropy)})
        return Session(run, journal)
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
    change = _change_of_settings(opt, file, records)
    seed = np.random.SeedSequence(int(header["seed"]))
    run = Run(opt, replace(spec, limits=header["limits"]), space, seed)
    journal = Journal(file, Codec(run.domain, run.sign), records)
    try:
        stored = list(journal.read(records + change))
    except (LookupError, ValueError) as error:
        if not change:
            raise
        raise ValueError(
            f"The points in the journal {file.path} do not fit the new space: {error} "
            "Keep the variables, and change only their ranges. Or start a new journal, "
            "and bring in the old results with tell(X, y, external=True)."
        ) from error
    session = Session(run, journal)
    journal.behind = _apply(session, stored, None if change else wanted)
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
    for record in change:
        journal.note(record)
    lost_callback = run.halt == "callback" and opt.callback is None
    if (change or lost_callback or run.limits.given != wanted) and not journal.behind:
        schedule.set_limits(session, wanted)
    return session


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


def _settings_of(opt: Optimizer) -> Record:
    left_out = (*LIMITS, "random_state")
    found = {name: v for name, v in settings(opt).items() if name not in left_out}
    if opt.objectives is not None:  # their order counts
        found["objectives"] = [list(pair) for pair in opt.objectives.items()]
    return found


def _change_of_settings(
    opt: Optimizer, file: RecordFile, records: list[Record]
) -> list[Record]:
    """Return the record of any new settings, if `warm_start` allows them."""
    header, now = records[0], _settings_of(opt)
    before = [record["settings"] for record in records if "settings" in record][-1]
    theirs = {"optimizer": header["optimizer"]} | before
    ours = {"optimizer": type(opt).__name__} | now
    if isinstance(opt.random_state, Integral):  # any other kind takes the stored seed
        theirs["random_state"] = int(header["seed"])
        ours["random_state"] = int(opt.random_state)
    changed = [name for name in theirs | ours if theirs.get(name) != ours.get(name)]
    fixed = [name for name in changed if name in _FIXED]
    if "space" in changed and _renumbers_choices(
        records, before.get("space"), now.get("space")
    ):
        fixed.append("space")
    if fixed or (changed and not opt.warm_start):
        name = (fixed or changed)[0]
        old, new = (side.get(name, "the default") for side in (theirs, ours))
        cure = "set checkpoint to another path."
        if not fixed:
            cure += " To go on with all its measurements, pass warm_start=True."
        raise ValueError(
            f"The journal {file.path} is of a run with other settings: {name} was "
            f"{old}, and is now {new}. Set it back, or {cure}"
        )
    if changed:
        logger.warning("The run in %s goes on with a new %s.", file.path, changed[0])
    return [{"event": "settings", "settings": now}] if changed else []


def _renumbers_choices(records: list[Record], old: Any, new: Any) -> bool:
    """Tell whether a choice that is stored by its place has lost that place."""
    names = set()
    for record in records:
        points = record.get("x", [])
        for point in [points] if isinstance(points, dict) else points:
            if isinstance(point, dict):
                names |= {name for name, v in point.items() if isinstance(v, dict)}

    def choices(space: Any, name: str) -> list[Any]:
        found = []
        for branch in space if isinstance(space, list) else [space]:
            listed = (branch or {}).get(name, [])
            if isinstance(listed, dict):
                listed = listed.get("choices", listed.get("values", []))
            found += listed if isinstance(listed, list) else [listed]
        return found

    return any(
        (before := choices(old, name)) != choices(new, name)[: len(before)]
        for name in names
    )
