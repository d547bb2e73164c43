"""From a journal back to a run, by telling the algorithm all that it was told."""

import copy
import math
from importlib import import_module
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._space import Space
from ..estimate import Estimate
from ..run import Run
from ..seeding import seed_sequence
from ..setup import LIMITS
from ..step import EXTERNAL, KINDS
from ..stopping import Clock
from .events import Journal
from .identity import describe, settings
from .records import Record, RecordFile
from .store import logger
from .values import load_value

if TYPE_CHECKING:
    from ..base import StochasticOptimizer as Optimizer


class _Diverged(Exception):
    """The algorithm does not do what it did when the journal was written."""


def limits_of(opt: "Optimizer") -> Record:
    """Return the parameters that may change in the course of a run."""
    return {name: describe(getattr(opt, name)) for name in LIMITS}


def open_run(opt: "Optimizer", space: Space, loss_name: str | None) -> Run:
    """Return the run that `opt.checkpoint` holds, or a new one that is kept there."""
    file = RecordFile(opt.checkpoint, "run")
    records = file.open()
    try:
        if records:
            _check_header(records[0], opt, file)
        journal = Journal(file, records[1:])
        if not records:
            seed = seed_sequence(opt.random_state)
            file.begin(_header(opt) | {"seed": str(seed.entropy)})
        if loss_name is not None:
            journal.name_loss(loss_name)
        if records:
            return _Replay(opt, space, journal, records).resume()
        run = Run(opt, space, seed)
        run.journal = journal
        return run
    except BaseException:
        file.close()
        raise


def _header(opt: "Optimizer") -> Record:
    return {
        "release": import_module(__name__.partition(".")[0]).__version__,
        "optimizer": type(opt).__name__,
        "settings": {
            name: value
            for name, value in settings(opt).items()
            if name not in (*LIMITS, "random_state")
        },
        "limits": limits_of(opt),
    }


def _check_header(header: Record, opt: "Optimizer", file: RecordFile) -> None:
    theirs, ours = (
        {"optimizer": h["optimizer"]} | h["settings"] for h in (header, _header(opt))
    )
    if isinstance(opt.random_state, Integral):  # any other kind takes the stored seed
        theirs["random_state"] = int(header["seed"])
        ours["random_state"] = int(opt.random_state)
    for name in theirs | ours:
        old, new = (side.get(name, "the default") for side in (theirs, ours))
        if old != new:
            raise ValueError(
                f"The journal {file.path} is of a run with other settings: {name} was "
                f"{old}, and is now {new}. Set it back, or set checkpoint to another "
                "path."
            )


class _Replay:
    """Steps through a journal's events with a stand-in for the optimizer."""

    def __init__(
        self, opt: "Optimizer", space: Space, journal: Journal, records: list[Record]
    ) -> None:
        self.opt, self.space, self.journal = opt, space, journal
        self.header, *self.events = records
        self.past = copy.copy(opt)  # under the limits that held at the time
        self.wanted = limits_of(opt)

    def resume(self) -> Run:
        """Return the run, ready to go on under the optimizer's present limits."""
        journal, opt, events = self.journal, self.opt, self.events
        restarts = [i for i, e in enumerate(events) if e["event"] == "restart"]
        start = max(restarts, default=0)
        try:
            run = self._carry_over(events[:start])
            self._replay(run, events[start:])
        except _Diverged:
            run = self._carry_over(events)
            journal.file.stage({"event": "restart"})
            logger.warning(
                "The journal %s does not replay, as happens with another release or "
                "BLAS. Its measurements are kept, and the search goes on from where "
                "they led.",
                journal.file.path,
            )
        if run.n_evals > (opt.max_evals or math.inf):
            raise ValueError(
                f"The journal {journal.file.path} holds {run.n_evals} measurements, "
                f"more than max_evals={opt.max_evals}. Raise max_evals, or set "
                "checkpoint to another path."
            )
        logger.warning(
            "Going on from the %d measurements in %s.", run.n_evals, journal.file.path
        )
        run.journal = journal
        unleashed = run.halt == "callback" and opt.callback is None
        if not journal.behind and (limits_of(self.past) != self.wanted or unleashed):
            self._close(run)
            journal.limits(run, self.wanted)
            run.reopen(opt)
        return run

    def _replay(self, run: Run, events: list[Record]) -> None:
        """Leave the last step open: its callback may not have been heard yet."""
        past = self.past
        for i, event in enumerate(events):
            self._close(run)
            kind = event["event"]
            if event.get("asked") and run.stop_reason is None:
                run.current_step(past)
            if kind == "external":
                run.add_external(past, *self._rows(event))
            elif kind in KINDS:
                self._measure(run, event)
            elif kind == "halt":
                run.interrupt(past, event["reason"])
            elif kind == "end":
                if run.stop_reason is None:
                    raise _Diverged
                self._end(run, event)
            elif kind == "limits":
                later = [e["limits"] for e in events[i:] if e["event"] == "limits"]
                if run.stop_reason and limits_of(past) == self.wanted not in later:
                    # A script that extended its run is being run again.
                    self.journal.behind = True
                    return
                past.__dict__.update(event["limits"])
                run.reopen(past)

    def _close(self, run: Run) -> None:
        if run.step is not None and not run.step.n_open:
            run.close_step(self.past, live=False)

    def _measure(self, run: Run, event: Record) -> None:
        if run.stop_reason is not None:
            raise _Diverged
        step, row = run.current_step(self.past), event["row"]
        if (
            KINDS[step.kind] != event["event"]
            or self.space.dump(step.X[row : row + 1]) != [event["x"]]
            or step.values[row] is not None
        ):
            raise _Diverged
        run.record(row, load_value(event["y"]), event.get("error"))
        run.stopping.clock = Clock(event["seconds"])

    def _end(self, run: Run, event: Record) -> None:
        x, loss = self.space.load([event["x"]])[0], load_value(event["loss"])
        run.answer = Estimate(x, run.sign * loss, load_value(event["se"]))
        run.step, run.reason, run.stop_reason = None, event["reason"], event["reason"]

    def _rows(self, event: Record) -> tuple[Any, list[Any]]:
        xs, ys = event["x"], event["y"]
        if event["event"] != "external":
            xs, ys = [xs], [ys]
        return self.space.load(xs), [load_value(y) for y in ys]

    def _carry_over(self, events: list[Record]) -> Run:
        """Return a new run that has these events behind it, without replaying them."""
        past = self.past
        for record in (self.header, *events):
            past.__dict__.update(record.get("limits", {}))
        run = Run(past, self.space, np.random.SeedSequence(int(self.header["seed"])))
        blocks, values, lead, end = [], [], None, None
        for event in events:
            kind = event["event"]
            if kind in KINDS:
                X, ys = self._rows(event)
                errors = {0: event["error"]} if "error" in event else {}
                code = KINDS.index(kind)
                run.history.add(event["iteration"], code, X, run.shown(ys), errors)
                run.n_iter = event["iteration"] + (kind == "search")
                run.n_evals += code != EXTERNAL
                blocks.append(X)
                values += ys
            elif kind in ("estimate", "end"):
                lead = self.space.load([event["x"]])[0]
                run.path.add(event["n_evals"], load_value(event["loss"]), lead)
            if kind in ("end", "limits"):
                end = event if kind == "end" else None
        if blocks:
            run.inherit(past, np.vstack(blocks), values, lead)
        if end is not None:
            self._end(run, end)
        return run
