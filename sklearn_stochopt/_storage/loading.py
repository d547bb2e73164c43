"""`load`: from a journal's path to its optimizer."""

import inspect
import os
from importlib import import_module
from typing import Any

from .._core import StochasticOptimizer, driver
from .._core.problem import PARAMETERS, ProblemSpec
from . import plain
from .journal import VERSION, refusing_newer
from .lines import Record
from .records import RecordFile
from .settings import check_readable, limits_in, states_settings


def load(
    path: str | os.PathLike[str],
    *,
    optimizer: type[StochasticOptimizer] | None = None,
    **params: Any,
) -> StochasticOptimizer:
    """Return the optimizer whose run a journal holds.

    It shows the results so far, and goes on in the same journal. Loading neither
    changes nor locks the file, and runs no code from it.

    Parameters
    ----------
    path : str or path
        The journal, which an optimizer had as its `checkpoint`.
    optimizer : class, default=None
        The optimizer's class, if it is your own and several have its name.
    **params
        Parameters that a file cannot hold, each as a whole: `constraints` if one is a
        function, or `space` if a choice is an object. An error names those that are
        needed. Pass also a new budget, and options such as `n_jobs`, which are not
        stored.

    Returns
    -------
    StochasticOptimizer

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from sklearn_stochopt import BlindRandomSearch, Real, load
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "run.jsonl")
    >>> with BlindRandomSearch(space={"heat": Real(20, 90)}, checkpoint=path) as opt:
    ...     X = opt.ask(1)
    >>> with load(path) as opt:
    ...     opt.tell(opt.pending_, [52.4]).n_evals_
    1
    >>> folder.cleanup()
    """
    if "checkpoint" in params:
        raise TypeError(
            "load takes no checkpoint: the run goes on in the file at path."
        )
    file = RecordFile(path, "run", VERSION)
    if file.path.is_dir():
        raise ValueError(
            f"{file.path} is a folder, and load takes an optimizer's journal. To go on "
            "with a search or a study, run it again with this folder as checkpoint."
        )
    if not (records := file.read()):
        raise ValueError(
            f"The journal {file.path} holds no run yet. Make the optimizer with this "
            "path as its checkpoint."
        )
    cls = optimizer or _class_named(records[0]["optimizer"], file)
    stored = _last_settings(records, cls)
    with refusing_newer(file.path):
        check_readable(stored, cls)
    _check_complete(stored, params, file)

    limits = [found for record in records if (found := limits_in(record))][-1]
    given = {name: value for name, value in params.items() if name in PARAMETERS}
    with refusing_newer(file.path):
        spec = ProblemSpec.from_data(stored["problem"] | {"limits": limits}, **given)
    settings = {
        name: plain.load(data)
        for name, data in stored["algorithm"].items()
        if name not in params
    }
    # Larger seeds were drawn for the run, from a generator or from the system.
    if (seed := int(records[0]["seed"])) < 2**64:
        settings["random_state"] = seed
    opt = spec.build_optimizer(cls, **settings | params, checkpoint=path)
    driver.load(opt)
    return opt


def _class_named(name: str, file: RecordFile) -> type[StochasticOptimizer]:
    """Return the library's optimizer of that name, or else the user's only one."""
    package = import_module(__name__.partition(".")[0])
    ours = getattr(package, name) if name in package.__all__ else None
    if inspect.isclass(ours) and issubclass(ours, StochasticOptimizer):
        return ours
    family: list[Any] = [StochasticOptimizer]
    for member in family:
        family += member.__subclasses__()
    if len(found := {cls for cls in family if cls.__name__ == name}) != 1:
        raise ValueError(
            f"The journal {file.path} is of the optimizer {name}, which this release "
            f"does not have. If it is your own, pass it: load(path, optimizer={name}). "
            "If not, upgrade sklearn-stochopt."
        )
    return found.pop()


def _last_settings(records: list[Record], cls: type[StochasticOptimizer]) -> Record:
    stored = [record for record in records if states_settings(record)][-1]
    if "problem" in stored:
        return stored
    from .legacy.settings import in_format_3

    return in_format_3(stored["settings"], records, cls)


def _check_complete(stored: Record, params: dict[str, Any], file: RecordFile) -> None:
    needed = {
        name: objects
        for name, data in (stored["problem"] | stored["algorithm"]).items()
        if name not in params and (objects := plain.objects_in(data))
    }
    if needed:
        causes = "; ".join(
            f"{name} has {', '.join(list(dict.fromkeys(objects))[:5])}"
            for name, objects in needed.items()
        )
        keywords = ", ".join(f"{name}=..." for name in needed)
        raise ValueError(
            f"The journal {file.path} cannot hold all of its optimizer's parameters: "
            f"{causes}. Pass each as it was, as a whole: load(path, {keywords})."
        )
