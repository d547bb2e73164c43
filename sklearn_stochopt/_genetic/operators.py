"""Selection and crossover, which work alike under every coding."""

import math

import numpy as np

from .._typing import Array, Mask


def roulette_shares(y: Array) -> Array:
    """Return each member's slice of the wheel; a failed one has none.

    Fitness is ``C - y``, with C just above the worst loss. So the wheel is the same
    for any sign, offset and unit of the loss, and the worst member keeps a chance.
    """
    good = y < math.inf
    if not good.any():
        return np.full(len(y), 1 / len(y))
    lead = np.where(good, y[good].max() - y, 0.0)
    fitness = good * (lead + (lead.max() / len(y) or 1.0))
    return fitness / fitness.sum()


def roulette(rng: np.random.Generator, y: Array, n: int) -> np.ndarray:
    """Return the members at which `n` spins of the wheel stop."""
    return rng.choice(len(y), n, p=roulette_shares(y))


def tournament(rng: np.random.Generator, y: Array, n: int, size: int) -> np.ndarray:
    """Return the winners of `n` contests, each between `size` random members."""
    size = min(size, 40 * len(y))  # the best member then misses one in exp(40)
    winners, *rivals = (len(y) * rng.random((size, n))).astype(np.intp)
    for rival in rivals:
        np.copyto(winners, rival, where=y[rival] < y[winners])
    return winners


def splice_mask(rng: np.random.Generator, shape: tuple[int, int], n: int) -> Mask:
    """Tell for each pair which genes lie after an odd number of `n` splice points."""
    n_pairs, length = shape
    n = min(n, length - 1)
    if n == 1:
        return np.arange(length) >= rng.integers(1, length, (n_pairs, 1))
    cuts = np.zeros(shape, dtype=bool)
    if n:
        places = rng.random((n_pairs, length - 1)).argpartition(n - 1)[:, :n]
        np.put_along_axis(cuts, places + 1, True, axis=1)
    return np.logical_xor.accumulate(cuts, axis=1)


def uniform_mask(rng: np.random.Generator, shape: tuple[int, int]) -> Mask:
    """Tell for each pair which genes a fair coin swaps; a random word gives 64."""
    n = shape[0] * shape[1]
    words = rng.bit_generator.random_raw(n // 64 + 1)
    return np.unpackbits(words.view(np.uint8), count=n).view(bool).reshape(shape)


def cross(parents: np.ndarray, swapped: Mask) -> None:
    """Turn rows 0 and 1, 2 and 3, ... into their children, with genes `swapped`."""
    # A swap by exclusive or has no branches, and so is far quicker than np.where.
    bits = parents.view(f"u{parents.itemsize}")
    first, second = bits[::2], bits[1::2]
    change = (first ^ second) * swapped
    first ^= change
    second ^= change
