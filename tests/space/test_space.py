import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import Bounds

from sklearn_stochopt import BlindRandomSearch, Categorical, Integer, Real


def ranges(kind, ends, log):
    return st.lists(ends, min_size=2, max_size=2).map(lambda e: kind(*sorted(e), log))


VARIABLES = st.one_of(
    ranges(Real, st.floats(-1e30, 1e30), False),
    ranges(Real, st.floats(1e-30, 1e30), True),
    ranges(Integer, st.integers(-(10**9), 10**9), False),
    ranges(Integer, st.integers(1, 10**9), True),
    st.lists(
        st.none() | st.integers() | st.text("ab") | st.tuples(st.booleans()), min_size=1
    ).map(Categorical),
)
SPACES = st.dictionaries(st.sampled_from("abc"), VARIABLES, min_size=1)


def holds(variable, value):
    if isinstance(variable, Categorical):
        return any(value is choice for choice in variable.choices)
    kind = int if isinstance(variable, Integer) else float
    return type(value) is kind and variable.low <= value <= variable.high


def draws(n, **problem):
    points = []
    opt = BlindRandomSearch(**problem, max_evals=n, n_final_evals=0, random_state=0)
    opt.set_params(batch_size=n).fit(lambda x, rng: points.append(x) or rng.random())
    return points


@given(space=SPACES | st.lists(SPACES, min_size=2, max_size=3))
def test_points_lie_in_the_space_and_survive_encoding(space):
    branches = space if isinstance(space, list) else [space]
    for point in draws(6, space=space):
        assert any(
            branch.keys() == point.keys()
            and all(holds(branch[k], point[k]) for k in point)
            for branch in branches
        )
        told = BlindRandomSearch(space=space).tell(point, 0.0, external=True)
        assert told.x_ == point


@pytest.mark.parametrize(
    ("variable", "event", "chance"),
    [
        (Integer(0, 2), lambda v: v == 0, 1 / 3),
        (Integer(0, 2), lambda v: v == 2, 1 / 3),
        (Real(1e-4, 1, log=True), lambda v: v < 1e-3, 1 / 4),
        (stats.norm(5, 2), lambda v: v < 3, stats.norm.cdf(-1)),
        (stats.poisson(2), lambda v: v == 0, np.exp(-2)),
        (["a", "b", "c", "d"], lambda v: v == "d", 1 / 4),
    ],
)
def test_blind_draws_follow_the_variable(variable, event, chance):
    n = 3000
    share = np.mean(
        [event(p["v"]) for p in draws(n, space={"v": variable, "u": Real(0, 1)})]
    )
    assert abs(share - chance) < 4 * np.sqrt(chance * (1 - chance) / n)


def test_rejection_sampling_is_uniform_on_an_irregular_domain():
    X = np.array(draws(2000, bounds=[(-1, 1)] * 2, constraints=lambda x: x @ x <= 1))
    squares = (X**2).sum(axis=1)  # uniform on [0, 1]
    assert squares.max() <= 1
    assert abs(squares.mean() - 0.5) < 4 / np.sqrt(12 * len(X))


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        ({"bounds": ([0, 0], [5, 5])}, "scipy.optimize.Bounds"),
        ({"bounds": (0, 1)}, "number of variables"),
        ({"bounds": [(0, None)]}, "open bounds.*LocalizedRandomSearch"),
        ({"bounds": Bounds([0], [1]), "space": {"a": [1]}}, "either space"),
        ({"space": {"a": (0.0, 1.0)}}, "range or two choices"),
        ({"bounds": [(0, 1)], "constraints": lambda x: False}, "No feasible point"),
    ],
)
def test_a_bad_space_names_its_cure(problem, message):
    with pytest.raises(ValueError, match=message):
        BlindRandomSearch(**problem).fit(np.sum)
