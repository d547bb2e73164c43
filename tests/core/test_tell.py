import io
import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_equal
from sklearn.base import clone

from sklearn_stochopt import BlindRandomSearch, Integer, Real

SPACE = {"dose": Real(1e-3, 10, log=True), "n": Integer(1, 9), "mix": [None, 3, "dry"]}


def read(text):
    return pd.read_csv(io.StringIO(text))


@settings(max_examples=15)
@given(values=st.lists(st.floats() | st.none(), min_size=1, max_size=12))
def test_any_floats_can_be_told(optimizer_class, values):
    opt = optimizer_class(bounds=[(-1, 2)] * 2, max_evals=50, random_state=0)
    shape = (2,) if optimizer_class._vector_measurements else ()
    while not opt.done():
        X = opt.ask()
        assert ((X >= -1) & (X <= 2)).all()
        y = [values[(opt.n_evals_ + i) % len(values)] for i in range(len(X))]
        opt.tell(X, [v if v is None else np.full(shape, v) for v in y])
    if opt.stop_reason_ != "failed":
        assert ((opt.x_ >= -1) & (opt.x_ <= 2)).all()
    else:
        assert not any(math.isfinite(loss) for loss in opt.history_["loss"])


@pytest.mark.parametrize("form", [lambda t: t, lambda t: t.to_dict("records")])
def test_earlier_experiments_from_a_csv_file(form):
    table = read("loss, mix,n,dose,note\n2.5,dry,3,0.1,\n1,,9,10,rainy\n,3,1,0.001,\n")
    opt = BlindRandomSearch(space=SPACE).tell(form(table), table["loss"], external=True)
    assert opt.x_ == {"dose": 10, "n": 9, "mix": None}
    assert list(opt.history_["param_mix"]) == ["dry", None, 3]
    assert list(opt.history_["status"]) == ["external", "external", "failed"]


@pytest.mark.parametrize(
    "problem",
    [
        {"space": SPACE},
        {"space": [SPACE, {"n": Integer(20, 30), "heat": Real(0, 1)}]},
        {"bounds": [(0, 1), (5, 6), (2, 2)]},
    ],
)
def test_candidates_and_histories_come_back_through_a_file(problem):
    opt = BlindRandomSearch(**problem, batch_size=8, max_evals=30, random_state=0)
    whole = clone(opt).fit(lambda x: 1.0)
    while not opt.done():
        table = read(pd.DataFrame(opt.ask()).to_csv(index=False, float_format="%.7g"))
        opt.tell(table.iloc[::-1, ::-1], np.ones(len(table)))
    assert repr(opt.history_) == repr(whole.history_)

    for table in (whole.history_, read(pd.DataFrame(whole.history_).to_csv())):
        told = clone(opt).tell(table, table["loss"], external=True)
        pd.testing.assert_frame_equal(
            *(pd.DataFrame(o.history_).filter(like="param_") for o in (told, whole))
        )


@pytest.mark.parametrize("external", [False, True])
@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("dose,mix,y\n1,dry,1\n", "row 0: column 'n' is missing"),
        ("dose,n,mix,y\n1,,dry,1\n", "row 0: column 'n' is empty"),
        (
            'dose,n,mix,y\n1,2,dry,1\n"1,500",2,dry,1\n',
            "row 1, column 'dose': '1,500' is ambiguous",
        ),
        ("dose,n,mix,y\n1,2,dry,1\n1,2,dry,lost\n", "y, row 1: 'lost' is text"),
    ],
)
def test_a_bad_cell_is_named(text, message, external):
    opt, table = BlindRandomSearch(space=SPACE, random_state=0), read(text)
    opt.ask()
    with pytest.raises(ValueError, match=message):
        opt.tell(table, table["y"], external=external)
    assert len(opt.history_["loss"]) == 0


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("11,2,dry,1", "row 0: column 'dose' is 11"),
        ("1,2,wet,1", "row 0: column 'mix' is 'wet'"),
    ],
)
def test_a_row_outside_the_space_is_named(row, message):
    opt = BlindRandomSearch(space=SPACE, random_state=0)
    table = read("dose,n,mix,y\n" + row)
    opt.ask()
    with pytest.raises(ValueError, match=message):
        opt.tell(table, table["y"])
    with pytest.warns(UserWarning, match=message):
        opt.tell(table, table["y"], external=True)
    assert list(opt.history_["status"]) == ["external"]


def test_tables_of_vectors():
    opt = BlindRandomSearch(bounds=[(0, 1), (5, 6)])
    assert_equal(opt.tell(read("a,b\n0.5,5\n"), [1.0], external=True).x_, [0.5, 5])
    for X, message in [
        (read("param_0,loss\n0.5,5\n"), "row 0: column 'param_1' is missing"),
        ([[0.5, 5], [0.5, "5 g"]], "row 1, column 1: '5 g' is text"),
    ]:
        with pytest.raises(ValueError, match=message):
            opt.tell(X, np.ones(len(X)), external=True)
    with pytest.warns(UserWarning, match="row 1: column 1 is 7"):
        opt.tell([[0.5, 5], [0.5, 7]], [1.0, 0.0], external=True)
    assert_equal(opt.x_, [0.5, 5])
