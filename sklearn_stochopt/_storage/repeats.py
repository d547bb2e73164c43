"""Letting the user repeat a call whose records could not be written."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from .records import Unwritten

Method = TypeVar("Method", bound=Callable[..., Any])


def repeatable(method: Method) -> Method:
    """Make the repeat of an optimizer's call that raised `Unwritten` only write.

    The first call has had its effect. The method must return the optimizer.
    """

    def key_of(*args: Any, **kwargs: Any) -> str:
        from .fingerprint import digest

        call = inspect.signature(method).bind(None, *args, **kwargs)
        call.apply_defaults()
        return digest([method.__name__, call.arguments])

    @wraps(method)
    def wrapper(self: Any, *args: Any, **kwargs: Any) -> Any:
        journal = getattr(vars(self).get("_session"), "journal", None)
        if journal is not None and journal.unwritten_calls:
            if (key := key_of(*args, **kwargs)) in journal.unwritten_calls:
                self.close()
                journal.unwritten_calls.remove(key)
                return self
        try:
            return method(self, *args, **kwargs)
        except Unwritten:
            self._session.journal.unwritten_calls.add(key_of(*args, **kwargs))
            raise

    return cast(Method, wrapper)
