"""What a run writes to its journal: all that a replay cannot work out for itself."""

import json
from collections import Counter
from typing import TYPE_CHECKING, Any

from ..._typing import Array
from ..step import KINDS
from .records import Record, RecordFile
from .values import dump_value, number

if TYPE_CHECKING:
    from ..run import Run


class Journal:
    """Writes a run's events. `records` are those that the file already has."""

    def __init__(self, file: RecordFile, records: list[Record]) -> None:
        self.file = file
        self.behind = False  # whether the run was replayed only in part
        self.losses = {r["name"] for r in records if r["event"] == "loss"}
        self.loss_checked = False
        self.next_estimate = 0.0
        self.told_before = Counter(
            json.dumps(pair)
            for r in records
            if r["event"] == "external"
            for pair in zip(r["x"], r["y"], strict=True)
        )

    def name_loss(self, name: str) -> None:
        """Note a loss. The first after a restart must be one that is known."""
        if name not in self.losses:
            if self.losses and not self.loss_checked:
                raise ValueError(
                    f"The journal {self.file.path} is of the loss "
                    f"{' and '.join(map(repr, sorted(self.losses)))}, not {name!r}. "
                    "Pass that loss, or set checkpoint to another path."
                )
            self.losses.add(name)
            self.file.stage({"event": "loss", "name": name})
        self.loss_checked = True

    def measured(self, run: "Run", row: int) -> None:
        """Write one row of the open step."""
        step = run.step
        assert step is not None
        record = {
            "event": KINDS[step.kind],
            "iteration": run.n_iter,
            "row": row,
            "x": run.space.dump(step.X[row : row + 1])[0],
            "y": dump_value(step.values[row]),
            "seconds": round(run.stopping.clock.elapsed(), 3),
        }
        if row in step.errors:
            record["error"] = step.errors[row]
        self.file.append(record)

    def external(self, run: "Run", X: Array, values: list[Any]) -> list[int]:
        """Write earlier experiments; return the rows that a rerun does not repeat."""
        xs, ys = run.space.dump(X), [dump_value(value) for value in values]
        new = []
        for i, key in enumerate(map(json.dumps, zip(xs, ys, strict=True))):
            if self.told_before[key]:
                self.told_before[key] -= 1
            else:
                new.append(i)
        if new:
            rows = {"x": [xs[i] for i in new], "y": [ys[i] for i in new]}
            self.file.append(_placed("external", run) | rows)
        return new

    def limits(self, run: "Run", limits: Record) -> None:
        """Note that the run goes on under this budget and these stopping rules."""
        self.file.stage(_placed("limits", run) | {"limits": limits})

    def halt(self, reason: str) -> None:
        """Write that the clock or a callback has ended the search."""
        self.file.append({"event": "halt", "reason": reason})

    def estimate(self, run: "Run", x: Array, loss: float) -> None:
        """Note now and then where the search stands, for a replay that fails."""
        if run.n_evals >= self.next_estimate:
            self.next_estimate = 1.02 * run.n_evals + 10
            self.file.stage(_answer("estimate", run, run.domain.snap(x), loss))

    def end(self, run: "Run") -> None:
        """Write the answer."""
        assert run.answer is not None
        x, loss, se = run.answer
        rest = {"se": number(se), "reason": run.stop_reason}
        self.file.append(_answer("end", run, x, loss) | rest)


def _placed(event: str, run: "Run") -> Record:
    """It matters to an algorithm whether news came before its proposal, or after."""
    return {"event": event, "iteration": run.n_iter, "asked": run.step is not None}


def _answer(event: str, run: "Run", x: Array, loss: float) -> Record:
    return {
        "event": event,
        "n_evals": run.n_evals,
        "x": run.space.dump(x[None])[0],
        "loss": number(run.sign * loss),
    }
