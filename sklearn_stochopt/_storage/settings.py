"""The problem and the algorithm's settings in a journal, and changes to them."""

import json
from collections import Counter
from functools import cache
from numbers import Integral
from pathlib import Path
from typing import Any

from .._core.interface import Optimizer
from .._core.limits import LIMITS
from .._core.problem import PARAMETERS, ProblemSpec, check_known
from . import plain
from .lines import Record
from .records import logger

#: Settings that give the stored measurements their meaning. Others may change.
_FIXED = ("optimizer", "maximize", "objectives", "n_repeats", "random_state")
#: A message shows at most this many characters of a setting.
MAX_SHOWN = 300


def states_settings(record: Record) -> bool:
    """Tell whether a record has the problem and settings that hold from there on."""
    return "problem" in record or "settings" in record


def limits_in(record: Record) -> dict[str, Any] | None:
    """Return the budget and stopping rules that a header or an event sets, if any."""
    return record.get("problem", record).get("limits")


class CurrentSettings:
    """An optimizer's parameters, to write to a journal and to compare with it.

    Attributes
    ----------
    record : dict
        The ``problem`` without its limits, and the settings of the ``algorithm``.
    """

    def __init__(self, opt: Optimizer, spec: ProblemSpec) -> None:
        self.opt = opt
        problem = spec.to_data()
        del problem["limits"]
        algorithm = {
            name: plain.dump(value)
            for name, value in plain.optimizer_settings(opt).items()
            if name not in (*PARAMETERS, *LIMITS)
        }
        self.record = {"problem": problem, "algorithm": algorithm}

    @property
    def has_constraint_functions(self) -> bool:
        """Whether a constraint can change without a change of the record."""
        return bool(plain.objects_in(self.record["problem"].get("constraints")))

    def _beside(self, stored: Record) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return a record's parameters by name, and today's in the same format."""
        if "problem" in stored:
            return _by_name(stored), _by_name(self.record)
        from .legacy.settings import described

        return stored["settings"], described(self.opt)

    def have_changed(self, records: list[Record], path: Path) -> bool:
        """Tell whether they differ from the journal's, if `warm_start` allows that."""
        opt, header = self.opt, records[0]
        stated = list(filter(states_settings, records))
        for record in stated if header["optimizer"] == type(opt).__name__ else ():
            check_readable(record, type(opt))
        theirs, ours = self._beside(stated[-1])
        theirs = {"optimizer": header["optimizer"]} | theirs
        ours = {"optimizer": type(opt).__name__} | ours
        if isinstance(opt.random_state, Integral):  # other kinds take the stored seed
            theirs["random_state"] = int(header["seed"])
            ours["random_state"] = int(opt.random_state)
        changed = [name for name in theirs | ours if theirs.get(name) != ours.get(name)]
        fixed = [name for name in changed if name in _FIXED]
        if fixed or (changed and not opt.warm_start):
            name = (fixed or changed)[0]
            old, new = (str(side.get(name, "the default")) for side in (theirs, ours))
            cure = "set checkpoint to another path."
            if not fixed:
                cure += " To go on with all its measurements, pass warm_start=True."
            raise ValueError(
                f"The journal {path} is of a run with other settings: {name} was "
                f"{old[:MAX_SHOWN]}, and is now {new[:MAX_SHOWN]}. Set it back, "
                f"or {cure}"
            )
        if changed:
            logger.warning("The run in %s goes on with a new %s.", path, changed[0])
        return bool(changed)

    def renumbering(self, stored: Record) -> Any:
        """Return a function from a variable and a choice's stored place to today's.

        That is None for a choice that was dropped.
        """
        old, new = (side.get("space") for side in self._beside(stored))

        @cache
        def places(name: str) -> list[int | None]:
            return _new_places(_choices(old, name), _choices(new, name), name)

        return lambda name, place: place if old == new else places(name)[place]


def check_readable(stored: Record, cls: type[Optimizer]) -> None:
    """Raise `plain.TooNew` if a record states what only a later release knows."""
    if "problem" in stored:
        check_known(stored["problem"])
        plain.objects_in([stored["problem"], stored["algorithm"]])
        is_ours = cls.__module__.partition(".")[0] == __name__.partition(".")[0]
        if is_ours and (new := stored["algorithm"].keys() - cls._get_param_names()):
            raise plain.TooNew(f"the parameter {min(new)!r}")


def _by_name(record: Record) -> dict[str, Any]:
    problem = {name: v for name, v in record["problem"].items() if name in PARAMETERS}
    return problem | record["algorithm"]


def _choices(space: Any, name: str) -> list[str]:
    """Return the stored forms of a variable's choices in all branches, end to end."""
    if isinstance(space, dict) and space.get("class") == "Pool":
        return list(dict.fromkeys(_choices(space["table"], name)))
    if isinstance(space, list):
        return [choice for branch in space for choice in _choices(branch, name)]
    if space.get("class") == "dict":
        space = {str(key): entry for key, entry in space["items"]}
    entry = space.get(name, [])
    if isinstance(entry, dict):
        is_range = entry.get("class") == "range"
        entry = (
            plain.load(entry)
            if is_range
            else entry.get("choices", entry.get("values", []))
        )
    if isinstance(entry, str):  # formats 1 and 2 hold only the digest of a long list
        raise ValueError(f"The choices of {name!r} are too many to tell apart.")
    return [json.dumps(choice, sort_keys=True) for choice in entry]


def _new_places(old: list[str], new: list[str], name: str) -> list[int | None]:
    if old == new[: len(old)]:
        return list(range(len(old)))
    counts = Counter(old) | Counter(new)
    if any(counts[choice] > 1 for choice in old):
        raise ValueError(
            f"Some choices of {name!r} look alike, as lambdas do, so they must keep "
            "their places."
        )
    places = {choice: place for place, choice in enumerate(new)}
    return [places.get(choice) for choice in old]
