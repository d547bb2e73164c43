"""A loss's own random generators, whose copies in workers repeat their draws."""

import gc
import pickle
import random
from collections.abc import Iterable
from itertools import islice
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from .._storage.source import global_names, is_installed, is_installed_class

#: The search goes through this many objects, and this many of each one's parts.
MAX_OBJECTS, MAX_PARTS = 20_000, 200

MESSAGE = (
    "The loss draws from a random generator of its own. Workers get copies of it, "
    "which can repeat the same draws, so the noise and loss_se_ come out too small. "
    "Give the loss a parameter `rng`, leave it unset and draw from it: each call then "
    "gets an independent generator. Or set n_jobs=1."
)

_NUMPY = (np.random.BitGenerator, np.random.RandomState, np.random.SeedSequence)


def find_generators(function: Any) -> list[Any]:
    """Return the generators that a function holds, or that its code names."""
    found, values, seen = [], [function], {id(function)}
    for value in values:
        if _is_generator(type(value)):
            found.append(value)
        elif len(values) < MAX_OBJECTS:
            for part in islice(_parts(value), MAX_PARTS):
                if id(part) not in seen:
                    seen.add(id(part))
                    values.append(part)
    return found


def states(generators: list[Any]) -> list[bytes]:
    """In a worker: return the states, but for the process's global generators."""
    functions: list[Any] = [np.random.random, random.random]
    seeded_apart = [function.__self__ for function in functions]
    return [pickle.dumps(g) for g in generators if g not in seeded_apart]


def _is_generator(cls: type) -> bool:
    if issubclass(cls, random.Random):
        return not issubclass(cls, random.SystemRandom)
    in_torch = cls.__name__ == "Generator" and cls.__module__.startswith("torch")
    return in_torch or issubclass(cls, (np.random.Generator, *_NUMPY))


def _parts(value: Any) -> Iterable[Any]:
    cls = type(value)
    if issubclass(cls, ModuleType):
        return ()
    if issubclass(cls, type):
        if is_installed_class(value):
            return ()
        return [*vars(value).values(), *value.__bases__]
    if cls is not FunctionType:
        return gc.get_referents(value)
    own = [value.__closure__, value.__defaults__, value.__kwdefaults__, vars(value)]
    if is_installed(value.__code__.co_filename):
        return own
    return [*own, *map(value.__globals__.get, global_names(value.__code__))]
