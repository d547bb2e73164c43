"""Points of a dict of variables, from points of the unit cube."""

from sklearn_stochopt import Integer


def from_unit(space, u):
    """Return the point at `u` in the unit cube, so that uniform `u` is a fair draw."""
    point = {}
    for (name, variable), share in zip(space.items(), u, strict=True):
        if isinstance(variable, list):
            point[name] = variable[min(int(share * len(variable)), len(variable) - 1)]
            continue
        pad = 0.5 * isinstance(variable, Integer)
        low, high = variable.low - pad, variable.high + pad
        value = (
            low * (high / low) ** share if variable.log else low + share * (high - low)
        )
        value = min(max(value, variable.low), variable.high)
        point[name] = round(value) if pad else float(value)
    return point
