"""Test functions, each on the unit cube."""

from functools import cache, partial

import numpy as np
from scipy.optimize import rosen


def branin(u):
    a, b = 15 * u[0] - 5, 15 * u[1]
    valley = b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a) + 10


def hartmann(rates, centres, u):
    exponents = (np.array(rates) * (u - np.array(centres) / 1e4) ** 2).sum(axis=1)
    return -np.array([1, 1.2, 3, 3.2]) @ np.exp(-exponents)


hartmann3 = partial(
    hartmann,
    [[3, 10, 30], [0.1, 10, 35], [3, 10, 30], [0.1, 10, 35]],
    [[3689, 1170, 2673], [4699, 4387, 7470], [1091, 8732, 5547], [381, 5743, 8828]],
)
hartmann6 = partial(
    hartmann,
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ],
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ],
)


def off_centre(u):
    """Return the distances from a fixed point that is far from the cube's centre."""
    return u - (0.15 + 0.7 * (0.1 + 0.618 * np.arange(len(u))) % 0.7)


def levy(u):
    w = 1 + 4 * off_centre(u)
    inner = (w[:-1] - 1) ** 2 @ (1 + 10 * np.sin(np.pi * w[:-1] + 1) ** 2)
    last = (w[-1] - 1) ** 2 * (1 + np.sin(2 * np.pi * w[-1]) ** 2)
    return np.sin(np.pi * w[0]) ** 2 + inner + last


def ackley(u):
    x = 15 * off_centre(u)
    funnel = 20 * np.exp(-0.2 * np.sqrt(np.mean(x**2)))
    return 20 + np.e - funnel - np.exp(np.cos(2 * np.pi * x).mean())


def camel(u):
    a, b = 4 * u[0] - 2, 2.4 * u[1] - 1.2
    return (4 - 2.1 * a**2 + a**4 / 3) * a**2 + a * b + 4 * (b**2 - 1) * b**2


def styblinski_tang(u):
    x = 10 * u - 5
    return (x**4 - 16 * x**2 + 5 * x).sum() / 2


def rastrigin(u):
    x = 6 * off_centre(u)
    return (x**2 + 10 - 10 * np.cos(2 * np.pi * x)).sum()


def schwefel(u):
    x = 1000 * u - 500
    return -x @ np.sin(np.sqrt(np.abs(x)))


def michalewicz(u):
    return -np.sin(np.pi * u) @ np.sin(np.arange(1, len(u) + 1) * np.pi * u**2) ** 8


def rosenbrock(u):
    return rosen(4 * u - 2)


def ellipsoid(u):
    return off_centre(u) ** 2 @ 0.6 ** np.arange(len(u))


def rotated_cone(u):
    return np.sqrt((np.cumsum(off_centre(u)) ** 2).sum())


def wells(seed, n_wells, width, u):
    """Return Gaussian wells at random places; the deeper, the narrower."""
    centres = well_centres(seed, n_wells, len(u))
    widths = width * np.linspace(0.6, 1.4, n_wells)
    squares = ((u - centres) ** 2).sum(axis=1) / (2 * widths**2)
    return -(np.linspace(1, 0.5, n_wells) * np.exp(-squares)).max()


@cache
def well_centres(seed, n_wells, n_dims):
    return np.random.default_rng(seed).uniform(0.1, 0.9, (n_wells, n_dims))


# With several outcomes


def branin_currin(u):
    cubics = (
        np.polyval([2300, 1900, 2092, 60], u[0]),
        np.polyval([100, 500, 4, 20], u[0]),
    )
    currin = -np.expm1(-0.5 / max(u[1], 1e-9)) * cubics[0] / cubics[1]
    return branin(u), currin


def hartmann_and_norm(u):
    return hartmann6(u), np.linalg.norm(u)


def dtlz2(u):
    """Return DTLZ2's three objectives, with the front moved off the cube's centre."""
    (c, d), (s, t) = np.cos(np.pi / 2 * u[:2]), np.sin(np.pi / 2 * u[:2])
    return (1 + (off_centre(u[2:]) ** 2).sum()) * np.array([c * d, c * t, s])


def camel_and_bowl(u):
    return camel(u), ((u - [0.9, 0.8]) ** 2).sum()


def tang_and_ellipsoid(u):
    return styblinski_tang(u), ellipsoid(1 - u)


def wells_and_cone(u):
    return wells(1, 3, 0.3, u), rotated_cone(u)


def three_bowls(u):
    return (
        ellipsoid(u),
        ellipsoid(1 - u[::-1]),
        np.linalg.norm(u - [0.9, 0.1, 0.8, 0.9]),
    )
