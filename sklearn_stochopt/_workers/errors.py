"""A task's exception on its way from a worker."""

import pickle
import traceback
from contextlib import suppress
from typing import Any

from .large_functions import dumps


class Raised:
    """Holds an exception, and pickles as the closest copy that can be read back.

    An exception that failed to unpickle would take the whole pool down.
    """

    def __init__(self, error: Exception) -> None:
        error.add_note(f"In a worker:\n{traceback.format_exc()}")
        self.error = error

    def __reduce__(self) -> Any:
        error, cls = self.error, type(self.error)
        state = {name: item for name, item in vars(error).items() if _travels(item)}
        args = tuple(arg if _travels(arg) else repr(arg) for arg in error.args)
        for rebuild, arguments in [(_itself, (error,)), (_rebuild, (cls, args, state))]:
            with suppress(Exception):
                copy = rebuild(*pickle.loads(dumps(arguments)))  # type: ignore[operator]
                if type(copy) is cls and (
                    rebuild is _rebuild or str(copy) == str(error)
                ):
                    return rebuild, arguments
        notes = {"__notes__": error.__notes__}
        return _rebuild, (RuntimeError, (summary(error),), notes)


def summary(error: Exception) -> str:
    """Return the text by which an exception is recorded."""
    return f"{type(error).__name__}: {error}"


def _travels(value: Any) -> bool:
    try:
        pickle.loads(dumps(value))
    except Exception:
        return False
    return True


def _itself(error: Exception) -> Exception:
    return error


def _rebuild(cls: type[Exception], args: tuple[Any, ...], state: Any) -> Exception:
    """Skip the constructor, whose parameters need not be the exception's `args`."""
    error = cls.__new__(cls)
    error.args = args
    vars(error).update(state)
    return error
