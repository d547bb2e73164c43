import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import sklearn_stochopt
from sklearn_stochopt import BlindRandomSearch, Linear, Pool

ABLE = [
    cls
    for name in sklearn_stochopt.__all__
    if "pool" in getattr(cls := getattr(sklearn_stochopt, name), "_variable_kinds", ())
]


def catalogue(n):
    rng = np.random.default_rng(0)
    return pd.DataFrame(
        {
            "name": [f"compound {k}" for k in range(n)],
            "mass": rng.uniform(50, 500, n),
            "polarity": rng.normal(size=n),
            "rings": rng.integers(0, 5, n),
            "family": rng.choice(["acid", "base", "salt"], n),
        }
    )


def loss(row):
    bowl = ((row["mass"] - 200) / 200) ** 2 + (row["polarity"] - 0.5) ** 2 / 4
    return bowl + (row["rings"] - 1) ** 2 / 9 + (row["family"] != "base") / 2


def exact(cls, **params):
    opt = cls(**params, n_final_evals=0, random_state=0)
    return opt.set_params(noisy=False) if hasattr(opt, "noisy") else opt


@pytest.mark.parametrize("cls", ABLE)
@pytest.mark.parametrize("batch_size", [1, 7])
def test_each_row_is_asked_once_until_the_pool_is_used_up(cls, batch_size):
    table = catalogue(30)
    table.loc[20:, "mass":] = table.loc[
        0, "mass":
    ].tolist()  # they differ by name alone
    rows, asked = table.to_dict("records"), []
    opt = exact(cls, space=Pool(pd.concat([table, table[:9]])), batch_size=batch_size)
    opt.tell(table[:4], list(map(loss, rows[:4])), external=True)
    while not opt.done():
        asked += (X := opt.ask())
        opt.tell(X, list(map(loss, X)))
    assert repr(sorted(asked, key=rows.index)) == repr(rows[4:])
    assert opt.stop_reason_ == "exhausted"
    assert opt.loss_ == min(map(loss, rows))


@pytest.fixture(scope="module")
def large():
    table = catalogue(100_000)
    return table.set_index("name"), Pool(table)


@pytest.mark.parametrize("cls", ABLE)
def test_a_pool_of_100_000_rows(cls, large):
    table, pool = large
    opt = exact(cls, space=pool, max_evals=40, batch_size=5).fit(loss)
    history = pd.DataFrame(opt.history_).filter(like="param_").set_index("param_name")
    assert history.index.is_unique
    assert (history.to_numpy() == table.loc[history.index].to_numpy()).all()
    if cls is not BlindRandomSearch:  # which expects 2,400 better rows
        assert (loss(table) < opt.loss_).sum() < 250


def test_every_form_of_a_table_gives_the_same_pool():
    table = catalogue(12)
    pool = Pool(table)
    padded = pd.concat([table.astype(object), table[:0].reindex([12])])
    for form in (table.to_dict("records"), table.to_dict("list"), padded):
        assert Pool(form) == pool
    assert Pool(table.convert_dtypes()) == Pool(table.to_records(index=False)) == pool
    assert clone(BlindRandomSearch(space=pool)).space == pool
    table.loc[3, "mass"] += 1
    assert Pool(table) != pool
    assert repr(Pool(table)) != repr(pool)
    assert Pool(pytest.importorskip("polars").DataFrame(table.to_dict("list"))) == Pool(
        table
    )


@pytest.mark.parametrize("cls", ABLE)
@pytest.mark.parametrize(
    "rows",
    [
        [{"a": 1.5, "b": "only"}],
        [{"name": name} for name in "abcde"],
        [
            {"shape": (1, 2), "on": True},
            {"shape": [3], "on": False},
            {"shape": None, "on": False},
        ],
        [{"x": 1e-12 * k, "n": 2**60 + k} for k in range(4)],
    ],
)
def test_odd_pools(cls, rows):
    opt = exact(cls, space=Pool(rows)).fit(lambda row: -rows.index(row))
    assert (opt.x_, opt.n_evals_) == (rows[-1], len(rows))


@pytest.mark.parametrize("cls", ABLE)
def test_constraints_select_rows(cls):
    table = catalogue(2000)
    constraints = [Linear({"rings": 1}, 2, 2), lambda row: row["mass"] < 60]
    opt = exact(cls, space=Pool(table), constraints=constraints).fit(loss)
    allowed = table.query("rings == 2 and mass < 60")["name"]
    assert sorted(opt.history_["param_name"]) == sorted(allowed)
    with pytest.raises(ValueError, match="no row of the pool"):
        cls(space=Pool(table), constraints=Linear({"mass": 1}, ub=0)).ask()


def test_a_point_that_is_no_row_is_named():
    table = catalogue(20)
    opt = BlindRandomSearch(space=Pool(table), random_state=0)
    (row,) = opt.ask()
    for change in ({"polarity": row["polarity"] * 0.9}, {"name": "compound 19"}):
        with pytest.raises(ValueError, match=f"not a row of the pool.*{row['name']}"):
            opt.tell(row | change, 1.0)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ([], "at least one row"),
        (np.ones((3, 2)), "DataFrame"),
        (catalogue(0), "no rows"),
        ([{"a": 1}, {"b": 2}], "row 1: it has the keys"),
        ([{"a": 1, "b": 2}, {"a": None, "b": 3}], "row 1, column 'a'.*empty"),
    ],
)
def test_a_bad_pool_is_refused(table, message):
    with pytest.raises(ValueError, match=message):
        Pool(table)
