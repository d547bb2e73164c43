"""Which trial a told row is about: by id, by label, or by settings and value."""

import csv
import io
import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_equal

from sklearn_stochopt import (
    SPSA,
    BlindRandomSearch,
    GeneticAlgorithm,
    Integer,
    LocalizedRandomSearch,
    Real,
)
from sklearn_stochopt._tables.matching import is_copy, pair

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

SPACE = {"heat": Real(20, 2000)}
SHEET = pd.DataFrame(
    {"run": [7, 8, 9], "heat": [40, 50, 1550.12], "y": [1000001, 0.31, 61.7]}
)


@pytest.fixture
def make(tmp_path):
    """Each call closes the last optimizer, and opens its journal anew."""
    opened = []

    def make(cls=LocalizedRandomSearch, **params):
        if opened:
            opened.pop().close()
        settings = {"space": SPACE, "random_state": 0, "max_evals": 50}
        settings |= {"batch_size": 4} if cls is LocalizedRandomSearch else {}
        opened.append(cls(**settings | {"checkpoint": tmp_path / "run"} | params))
        return opened[0]

    return make


def tell_sheet(opt, sheet=SHEET, labelled=False, **more):
    labels = sheet["run"] if labelled else None
    return opt.tell(sheet, sheet["y"], labels=labels, external=True, **more)


def through_csv(table, **options):
    return pd.read_csv(io.StringIO(table.to_csv(index=False, **options)))


def column(opt, name="loss"):
    return opt.history_[name].tolist()


def by_id(opt, name="loss"):
    return dict(zip(column(opt, "id"), column(opt, name), strict=True))


def ask_four(opt):
    """Return four pending points and their ids."""
    X, ids = opt.ask(return_ids=True)
    if len(X) < 4:  # the start comes alone
        X, ids = opt.tell(X, [100.0] * len(X)).ask(return_ids=True)
    assert len(X) == 4
    return X, ids


# Ids


@pytest.mark.parametrize(
    "form",
    [
        list,
        np.array,
        pd.Series,
        pd.Index,
        lambda ids: np.array(ids, dtype=float),
        lambda ids: [f" {i}" for i in ids],
        lambda ids: [f"{i}.0" for i in ids],
        lambda ids: pd.DataFrame({"id": ids}),
        lambda ids: pd.array(ids, dtype="Int64"),
    ],
)
def test_ids_come_back_in_any_form(make, form):
    _, ids = ask_four(make())
    opt = make().tell(y=[3, 2, 1], ids=form(ids[:0:-1])).cancel(ids=form(ids[:1]))
    opt.correct(ids=form(ids[1:2]), y=[5]).retract(ids=form(ids[2:3]))
    assert [by_id(make())[i] for i in ids[1:]] == [5, 2, 3]
    assert by_id(make(), "status")[ids[2]] == "retracted"
    assert make().pending_ == []


def test_ask_adds_the_generators_and_then_the_ids(make):
    X, rngs, ids = make().ask(return_rng=True, return_ids=True)
    assert json.loads(json.dumps(ids)) == list(range(len(X)))
    assert [type(rng) for rng in rngs] == [np.random.Generator] * len(X)
    assert make().ask(return_ids=True) == (X, ids)


def test_an_id_that_is_told_again_counts_once_and_is_never_overwritten(make):
    opt = make(checkpoint=None)
    X, ids = ask_four(opt)
    n_evals = opt.tell(y=[1, None], ids=ids[:2]).n_evals_
    with pytest.raises(ValueError, match=rf"already told.*correct\(ids={ids[0]}"):
        opt.tell(X, [9, 2, 3, 4], ids=ids)
    assert opt.n_evals_ == n_evals
    opt.tell(X, [1, 2, 3, 4], ids=ids)
    assert (column(opt)[-4:], opt.n_evals_) == ([1, 2, 3, 4], n_evals + 2)


def test_a_sheet_with_ids_may_hold_earlier_experiments_and_other_settings(make):
    X, ids = ask_four(make())
    sheet = pd.DataFrame([*X, {"heat": 33}]).assign(id=[*ids, None], y=range(5))
    ran = sheet.assign(heat=sheet["heat"].round())
    for _ in range(2):
        opt = tell_sheet(make(), sheet, ids=sheet["id"], measured_at=ran)
        assert column(opt, "param_heat")[-5:] == list(ran["heat"])
        assert column(opt, "status")[-5:] == ["ok"] * 4 + ["external"]


def test_a_plan_with_ids_may_come_back_with_few_decimals(make):
    X, ids = ask_four(make())
    plan = pd.DataFrame(X).round(1).assign(id=ids, y=[1, 2, 3, 4])
    for _ in range(2):
        opt = make().tell(plan, plan["y"], ids=plan["id"])
        six_digits = pytest.approx(list(plan["heat"]), rel=5e-6)
        assert column(opt, "param_heat")[-4:] == six_digits
        assert opt.pending_ == []


def test_the_columns_of_ids_and_labels_are_no_coordinates():
    opt = LocalizedRandomSearch(bounds=[(0, 1)] * 2, asynchronous=True)
    X, ids = opt.ask(3, return_ids=True)
    sheet = pd.DataFrame(X, columns=["a", "b"]).assign(no=ids, run=[7, 8, 9], y=1.0)
    opt.tell(sheet, sheet["y"], ids=sheet["no"], labels=sheet["run"])
    assert by_id(opt, "label") == dict(zip(ids, [7, 8, 9], strict=True))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda opt, X, ids: opt.tell(y=[1, 2], ids=[ids[0], 99]), "the id 99"),
        (lambda opt, X, ids: opt.tell(y=1, ids=-1), "the id -1"),
        (lambda opt, X, ids: opt.tell(y=1, ids=1.5), "is no id"),
        (lambda opt, X, ids: opt.tell(y=[1, 2], ids=[True, False]), "is no id"),
        (lambda opt, X, ids: opt.tell(y=[1, 2], ids=ids[:1] * 2), "twice"),
        (lambda opt, X, ids: opt.tell(y=[1, 2], ids=[ids[0], None]), "no id"),
        (lambda opt, X, ids: opt.tell(y=[1], ids=ids), "one measurement for each"),
        (lambda opt, X, ids: opt.tell(X, [1] * 4, ids=ids[:3]), "ids has 3 entries"),
        (lambda opt, X, ids: opt.tell(X, [1] * 4, ids=ids[::-1]), "Check the ids"),
        (lambda opt, X, ids: opt.tell(X, [1] * 4, labels="a"), "labels has 1 entr"),
        (lambda opt, X, ids: opt.tell(X[:2], [1, 2], labels=[7, "7"]), "twice"),
        (lambda opt, X, ids: opt.tell(y=1, labels="a"), "nor a known label"),
        (lambda opt, X, ids: opt.cancel(X[:2], ids=ids[2:]), "Check the ids"),
        (lambda opt, X, ids: opt.correct(ids=ids[0], y=1), "no measurement"),
        (lambda opt, X, ids: opt.retract([0], ids=[0]), "not by both"),
        (lambda opt, X, ids: opt.tell(X), "needs the measurements"),
        (lambda opt, X, ids: opt.cancel(), "needs the points"),
    ],
)
def test_a_bad_call_changes_nothing(make, call, message):
    X, ids = ask_four(opt := make())
    before = opt.history_
    with pytest.raises((ValueError, TypeError), match=message):
        call(opt, X, ids)
    assert_equal((opt.history_, opt.pending_), (before, X))


def test_the_result_of_a_cancelled_trial_can_still_be_kept(make):
    X, ids = ask_four(opt := make())
    opt.cancel(ids=ids[0]).cancel(ids=ids[0]).tell(y=[None, 2], ids=ids[:2])
    with pytest.raises(ValueError, match=r"not pending.*external=True"):
        opt.tell(y=1, ids=ids[0])
    with pytest.raises(ValueError, match="use retract"):
        opt.cancel(ids=ids[1])
    assert 1 in column(opt.tell(X[0], 1, ids=ids[0], external=True))


def test_a_row_that_has_moved_is_never_changed_silently(make):
    X, ids = ask_four(opt := make())
    row = len(column(opt))
    opt.tell(X[2], 640).tell(X[0], 1)
    opt.correct(ids=ids[2], y=64)
    assert (by_id(opt)[ids[0]], by_id(opt)[ids[2]]) == (1, 64)
    for change in (lambda: make().correct(row, 64), lambda: make().retract(-1)):
        with pytest.raises(UserWarning, match=r"have moved.*ids="):
            change()


def test_rows_that_were_told_in_one_call_or_in_order_have_not_moved(make):
    X, _ = ask_four(opt := make())
    opt.tell(X[0], 1).tell(X[:0:-1], [640, 3, 2])
    assert column(make().correct(-1, 4))[-4:] == [1, 2, 3, 4]


def test_a_block_frees_the_journal(tmp_path):
    settings = {"x0": [1.0], "checkpoint": tmp_path / "run"}
    with SPSA(**settings) as first:
        X, ids = first.ask(return_ids=True)
        with pytest.raises(RuntimeError, match="in use"):
            SPSA(**settings).ask()
    with SPSA(**settings) as second:
        second.tell(y=X[:, 0], ids=ids)
    first.ask()  # it takes up what the other has added
    assert first.n_evals_ == len(X)


# Labels


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ([7, 8, 9], [7.0, 8.0, 9.0]),
        ([7, 8, 9], ["7", " 8", "9.0"]),
        (["007", "008", "009"], [7, 8, 9]),
        (["1.1", "1.10", "1.2"], ["1.1", "1.10", "1.2"]),
        ([("A", 1), ("A", 2), ("B", 1)], ["('A', 1)", "('A', 2)", "('B', 1)"]),
        (
            pd.date_range("2024-03-01", periods=3).to_numpy(),
            ["2024-03-01", "2024-03-02", "2024-03-03"],
        ),
    ],
)
def test_a_label_is_known_after_a_trip_through_a_file(make, first, second):
    labels = column(make().tell(SHEET, [1, 2, 3], labels=first, external=True), "label")
    opt = make().tell(SHEET, [1, 2, 4], labels=second, external=True)
    assert (column(opt), column(opt, "label")) == ([1, 2, 4], labels)


def test_a_number_that_could_be_two_labels_is_refused(make):
    opt = make().tell(SHEET[:2], [1, 2], labels=["1.1", "1.10"], external=True)
    with pytest.raises(ValueError, match="could be any of"):
        opt.tell(y=3, labels=1.1)


EDITS = [
    ("y", 0, 1000007),
    ("y", 0, 1000000),
    ("y", 1, 0),
    ("y", 1, 0.3),
    ("heat", 1, 55),
    ("heat", 2, 1550.13),
]


def edited(name, row, value):
    sheet = SHEET.copy()
    sheet.loc[row, name] = value
    return sheet


@pytest.mark.parametrize("has_journal", [True, False])
@pytest.mark.parametrize("edit", EDITS)
def test_with_labels_an_edit_corrects(make, edit, has_journal):
    opt = tell_sheet(make() if has_journal else make(checkpoint=None), labelled=True)
    for sheet in (edited(*edit), SHEET, edited(*edit)):
        opt = tell_sheet(make() if has_journal else opt, sheet[::-1], labelled=True)
        assert column(opt) == list(sheet["y"])
        assert column(opt, "param_heat") == list(sheet["heat"])
    assert opt.x_["heat"] == sheet["heat"][1]


@pytest.mark.parametrize("edit", EDITS)
def test_without_labels_an_edit_is_kept_with_a_warning(make, edit):
    tell_sheet(make())
    sheet, row = edited(*edit), edit[1]
    with pytest.warns(UserWarning, match=rf"rows \[{row}\].*retract\(ids=\[{row}\]\)"):
        opt = tell_sheet(make(), sheet).retract(ids=row)
    assert column(opt) == [*SHEET["y"], sheet["y"][row]]
    assert len(column(tell_sheet(make(), sheet))) == 4


def test_errors_that_are_added_later(make):
    tell_sheet(make())
    with pytest.warns(UserWarning, match=r"correct\(ids=\[0, 2\], se="):
        opt = tell_sheet(make(), se=[0.1, None, 0.3])
    assert column(opt.correct(ids=[0, 2], se=[0.1, 0.3])) == list(SHEET["y"])
    assert_equal(column(opt, "loss_se"), [0.1, np.nan, 0.3])
    opt.tell(y=SHEET["y"], ids=[0, 1, 2], labels=SHEET["run"])
    opt = tell_sheet(make(), labelled=True, se=[None, 0.2, 0.4])
    assert column(opt, "loss_se") == [0.1, 0.2, 0.4]


@pytest.mark.parametrize("labelled", [True, False])
@pytest.mark.parametrize(
    "trip",
    [
        through_csv,
        lambda table: through_csv(table, float_format="%.6g"),
        lambda table: table.astype("float32"),
        lambda table: through_csv(table.astype("float32")),
    ],
)
def test_a_copy_of_a_sheet_writes_nothing(make, tmp_path, trip, labelled):
    rng = np.random.default_rng(0)
    sheet = pd.DataFrame({"run": range(30), "heat": rng.uniform(20, 2000, 30)})
    sheet["y"] = rng.normal(size=30) * 10.0 ** rng.integers(-9, 9, 30)
    tell_sheet(make(), sheet, labelled).close()
    text = (tmp_path / "run").read_text()
    tell_sheet(make(), trip(sheet)[::-3], labelled).close()
    assert (tmp_path / "run").read_text() == text


def test_a_new_label_is_a_new_experiment(make):
    tell_sheet(make(), labelled=True)
    opt = tell_sheet(make(), SHEET.assign(run=[9, 10, 11]).iloc[[1, 2]], labelled=True)
    assert column(opt, "label") == [7, 8, 9, 10, 11]


def test_labels_added_to_a_known_sheet_get_a_warning(make):
    tell_sheet(make())
    with pytest.warns(UserWarning, match=r"without labels.*retract\(ids=\[0, 1, 2\]"):
        assert len(column(tell_sheet(make(), labelled=True))) == 6


def test_a_blank_is_filled_in_later_and_never_wipes_a_value(make):
    X, _ = ask_four(make())
    labels = list("abcd")
    opt = make().tell(X, [1, None, np.nan, 4], labels=labels)
    assert column(opt, "status")[-4:] == ["ok", "failed", "failed", "ok"]
    n_evals = opt.n_evals_
    with pytest.warns(UserWarning, match=r"rows \[3\] are blank"):
        opt = make().tell(X, [1, 2, 3, None], labels=labels)
    assert (column(opt)[-4:], opt.n_evals_) == ([1, 2, 3, 4], n_evals)


def test_blank_text_is_never_a_failure_silently(make):
    X, _ = ask_four(opt := make())
    with pytest.warns(UserWarning, match="is blank") as seen:
        opt.tell(X, ["1", " ", "", "NaN"])
    assert [str(w.message)[:26] for w in seen] == [
        "y is blank in the rows [2]",
        "y is blank in the rows [1]",
    ]
    assert (opt.pending_, column(opt, "status")[-2:]) == ([X[1]], ["failed"] * 2)


def test_a_stale_sheet_undoes_neither_a_correction_nor_a_retraction(make):
    tell_sheet(make(), labelled=True).correct(ids=0, y=100).retract(ids=1)
    assert len(column(tell_sheet(make()))) == 3
    with pytest.warns(UserWarning, match=r"rows \[0\].*since corrected"):
        opt = tell_sheet(make(), labelled=True)
    assert (column(opt)[0], column(opt, "status")[1]) == (100, "retracted")


def test_the_settings_of_an_asked_trial_are_corrected_by_its_label(make):
    X, _ = ask_four(opt := make())
    opt.tell(X[0], 1, labels="a", measured_at={"heat": 30})
    for told, heat in [(X[0], 30), ({"heat": 31}, 31), (X[0], X[0]["heat"])]:
        assert column(make().tell(told, 1, labels="a"), "param_heat")[-1] == heat


def test_outcomes_are_corrected_one_by_one(make):
    settings = {"objectives": {"y": "max", "cost": "min"}, "population_size": 4}
    sheet = SHEET.assign(cost=[1, None, 3], note="old")
    for told in (sheet, sheet.assign(cost=[1, 2, 4], note=["new", "old", "old"])):
        opt = make(GeneticAlgorithm, **settings)
        opt.tell(told, told, labels=told["run"], external=True)
    opt = make(GeneticAlgorithm, **settings)
    assert column(opt, "outcome_cost") == [1, 2, 4]
    assert column(opt, "outcome_note") == ["new", "old", "old"]


# Rows with neither


def test_a_second_series_at_the_same_settings_is_kept(make):
    X = [{"heat": heat} for heat in (40, 50, 60)]
    make().tell(X, [None, 52.4, 61.7], external=True)
    with pytest.warns(UserWarning, match=r"rows \[1, 2\]"):
        opt = make().tell(X, [None, 55.1, 59.3], external=True)
    assert column(opt)[1:] == [52.4, 61.7, 55.1, 59.3]


def test_without_a_journal_equal_rows_are_replicates(make):
    assert len(column(tell_sheet(tell_sheet(make(checkpoint=None))))) == 6


@pytest.mark.parametrize("external", [False, True])
@pytest.mark.parametrize("params", [{}, {"n_repeats": 2, "batch_size": 2}])
def test_known_rows_count_once_and_the_others_close_their_trials(
    make, external, params
):
    X, ids = ask_four(opt := make(**params))
    n_evals = opt.tell(X[1:3], [2, 3]).n_evals_
    opt = make(**params).tell(X, [1, 2, 3, 4], external=external)
    assert (opt.pending_, opt.n_evals_) == ([], n_evals + 2)
    assert sorted(by_id(opt)[i] for i in ids) == [1, 2, 3, 4]
    assert "external" not in column(opt, "status")


def test_pending_points_that_are_told_as_external_close_their_trials(make):
    X, _ = ask_four(opt := make(checkpoint=None))
    opt.tell([{"heat": 21}, *X], range(5), external=True)
    assert opt.pending_ == []
    assert column(opt, "status")[-5:] == ["ok"] * 4 + ["external"]


def test_a_whole_sheet_may_list_experiments_that_are_under_way(make):
    X, _ = ask_four(make())
    assert make().tell(X, [1, None, 3, None], external=True).pending_ == X[1::2]


def test_a_log_range_near_one_comes_back_from_six_digits():
    space = {"a": Real(0.5, 2, log=True)}
    opt = BlindRandomSearch(space=space, batch_size=50, random_state=0)
    table = through_csv(pd.DataFrame(opt.ask()), float_format="%.6g")
    assert opt.tell(table, table["a"]).pending_ == []


def test_unknown_choices_are_told_apart(make):
    rows = list(csv.DictReader(io.StringIO("salt,y\nLiCl,1\nCsCl,1\n")))
    for told in (rows[:1], rows[::-1]):
        opt = make(space={"salt": ["NaCl", "KCl"]})
        with pytest.warns(UserWarning, match="outside the space"):
            opt.tell(told, [row["y"] for row in told], external=True)
    assert column(opt, "param_salt") == ["LiCl", "CsCl"]


@pytest.mark.parametrize("digits", [15, 1])
def test_many_replicates_are_told_again_in_little_memory(make, digits):
    rng = np.random.default_rng(0)
    X, y = rng.integers(6, size=(4000, 1)) + 0.0, rng.normal(size=4000)
    settings = {"space": None, "bounds": [(0, 9)]}
    make(**settings).tell(X, y, external=True)
    (opt := make(**settings)).done()
    tracemalloc.start()
    opt.tell(X[::-1], y[::-1].round(digits), external=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(column(opt)) == 4000
    assert peak < 4000 * 4000 * 8 / 6 / 2  # half of a list of all equal settings' pairs


@given(st.lists(st.integers(0, 8)), st.lists(st.integers(0, 8)))
def test_equal_rows_pair_as_often_as_both_sides_have_them(told, known):
    A, B = (3.0 * np.reshape(side, (-1, 1)) for side in (told, known))
    paired = pair(A, B, range(len(known)))
    assert all(told[row] == known[k] for row, k in paired.items())
    assert len(set(paired.values())) == len(paired)
    assert len(paired) == sum(min(told.count(v), known.count(v)) for v in range(9))


@given(st.floats(-1e30, 1e30).filter(lambda v: v % 1), st.integers(6, 17))
def test_any_number_of_digits_from_six_on_is_a_copy(number, digits):
    assert is_copy(float(f"{number:.{digits}g}"), number)


# Order


def test_a_column_in_another_order_is_refused(make):
    opt, ordered = make(), SHEET.sort_values("y")
    for name in ("y", "se", "labels"):
        arguments = {"y": ordered["y"], name: SHEET["run"]}
        with pytest.raises(ValueError, match=f"index of {name} .* another order"):
            opt.tell(ordered, external=True, **arguments)
    opt.tell(ordered, ordered["y"].reset_index(drop=True), external=True)
    assert opt.x_ == {"heat": 50}


def test_a_mask_of_a_sorted_history_is_refused(make):
    opt = tell_sheet(make())
    history = pd.DataFrame(opt.history_)
    ordered = history.sort_values("loss")
    for table in (ordered, ordered.set_index("id")):
        with pytest.raises(ValueError, match="not in the order"):
            opt.retract(table["loss"] > 100)
    with pytest.raises(ValueError, match="another order"):
        opt.correct(history["loss"] > 1, ordered["loss"][1:] / 10)
    opt.retract(ids=ordered["id"][ordered["loss"] > 100]).retract(history["loss"] < 1)
    assert column(opt, "status") == ["retracted", "retracted", "external"]


def test_whole_numbers_that_are_large_are_told_apart(make):
    space = {"seed": Integer(0, 10**9)}
    make(space=space).tell({"seed": 10**8 + 1}, 1, external=True)
    opt = make(space=space).tell({"seed": 10**8 + 2}, 1, external=True)
    assert column(opt, "param_seed") == [10**8 + 1, 10**8 + 2]
