"""A function with much data: sent to a worker once, shared, and then released."""

import gc
import io
import os
import pickle
import time
import weakref
from dataclasses import dataclass
from typing import Any

import numpy as np

try:
    from joblib.externals.cloudpickle import Pickler
except ImportError:  # later releases of joblib depend on it instead
    from cloudpickle import Pickler

#: A function whose pickle is larger than this many bytes stays with the workers.
LARGE = 100_000
#: Each array starts at a multiple of this many bytes.
ALIGNMENT = 64
#: A worker keeps at most this many, in case a caller dies before releasing its own.
MAX_KEPT = 2

# In a worker: the functions that it keeps and their memory, by their token.
_KEPT: dict[str, tuple[Any, np.ndarray]] = {}


@dataclass(eq=False)
class Pickled:
    """A pickle and then its arrays, at these `spans` of one array of bytes.

    joblib gives that array to the processes of one machine as a memory map.
    """

    data: np.ndarray
    spans: list[tuple[int, int]]


class _Pickler(Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Keep memory maps and slices out of the pickle, as NumPy does plain arrays."""
        if type(value) in (np.ndarray, np.memmap) and not value.dtype.hasobject:
            array = np.asarray(value)
            return (array if array.flags.forc else array.copy("K")).__reduce_ex__(5)
        return super().reducer_override(value)


def dumps(value: Any) -> bytes:
    """Pickle as joblib's workers do: a script's own classes and functions by value."""
    file = io.BytesIO()
    Pickler(file).dump(value)
    return file.getvalue()


def pickle_if_large(function: Any) -> Pickled | None:
    """Return a function in the form for `fetch`, unless it can go with each task."""
    file, buffers = io.BytesIO(), list[pickle.PickleBuffer]()
    _Pickler(file, protocol=5, buffer_callback=buffers.append).dump(function)
    pieces = [file.getbuffer(), *(buffer.raw() for buffer in buffers)]
    spans, end = [], 0
    for piece in pieces:
        start = end + -end % ALIGNMENT
        spans.append((start, end := start + len(piece)))
    if end <= LARGE:
        return None
    data = np.zeros(end, dtype=np.uint8)
    for piece, (start, end) in zip(pieces, spans, strict=True):
        data.data[start:end] = piece
    return Pickled(data, spans)


def fetch(token: str, pickled: Pickled | None) -> Any:
    """In a worker: return the function, or None if it was neither kept nor sent."""
    if kept := _KEPT.get(token):
        return kept[0]
    if pickled is None:
        return None
    for old in list(_KEPT)[: 1 - MAX_KEPT or None]:
        _KEPT.pop(old, None)
    data = pickled.data
    if isinstance(data, np.memmap):  # a page becomes private only if it is written to
        data = np.memmap(str(data.filename), np.uint8, "c", data.offset, data.shape)
    elif not data.flags.writeable:
        data = data.copy()
    head, *buffers = (data.data[start:end] for start, end in pickled.spans)
    function = pickle.loads(head, buffers=buffers)
    _KEPT[token] = function, data
    return function


def release(token: str, pause: float = 0.0) -> int:
    """In a worker: drop the function, and return the id of the process.

    The `pause` lets other workers take the next such task.
    """
    if kept := _KEPT.pop(token, None):
        memory = weakref.ref(kept[1])
        del kept
        if memory() is not None:
            gc.collect()
    time.sleep(pause)
    return os.getpid()
