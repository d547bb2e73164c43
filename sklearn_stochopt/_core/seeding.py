"""From `random_state` to independent streams of random numbers."""

import hashlib
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

from .._sklearn import Interval
from .._typing import Seed

#: The parameter constraint. scikit-learn's own "random_state" refuses a Generator.
RANDOM_STATE = [
    Interval(Integral, 0, None, closed="left"),
    np.random.Generator,
    np.random.RandomState,
    None,
]

SEARCH, NOISE, SETUP, SUGGEST = range(4)
#: Noise streams from this number on are shared ones, which an algorithm has labelled.
FIRST_SHARED = 2**48


def seed_sequence(random_state: Seed) -> np.random.SeedSequence:
    """Return the root of a run's streams; None never reads NumPy's global state."""
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return np.random.SeedSequence(int.from_bytes(random_state.bytes(16), "little"))
    return np.random.SeedSequence(None if random_state is None else int(random_state))


def stream(root: np.random.SeedSequence, *key: int) -> np.random.Generator:
    """Return the generator with this key: the same each time it is asked for."""
    return np.random.default_rng(np.random.SeedSequence(root.entropy, spawn_key=key))


def noise_stream(root: np.random.SeedSequence, number: int) -> np.random.Generator:
    """Return the generator of one measurement. It is quicker to make than `stream`."""
    seed: Any = _HashedSeed(root.entropy, number)
    return np.random.Generator(np.random.PCG64(seed))


class _HashedSeed(ISpawnableSeedSequence):
    """Takes its state from a cryptographic hash, and its children from NumPy."""

    def __init__(self, entropy: Any, number: int) -> None:
        self.entropy, self.spawn_key = entropy, (NOISE, number)

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> Any:
        word = np.dtype(dtype)
        key = hashlib.shake_128(b"%d %d" % (self.entropy, self.spawn_key[1]))
        return np.frombuffer(key.digest(n_words * word.itemsize), word)

    @cached_property
    def _parent(self) -> np.random.SeedSequence:
        return np.random.SeedSequence(self.entropy, spawn_key=self.spawn_key)

    def spawn(self, n_children: int) -> Any:
        return self._parent.spawn(n_children)
