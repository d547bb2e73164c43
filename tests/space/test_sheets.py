"""A sheet gives the clean sheet's result, or a message that names the cause."""

import csv
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_equal

from sklearn_stochopt import BlindRandomSearch, Integer, Ordinal, Pool, Real

SPACE = {
    "heat": Integer(-10, 90, step=5),
    "speed": Real(0, 3000),
    "salt": ["NaCl", "KCl"],
    "grind": Ordinal(["coarse", "très fin"]),
}
CLEAN = """\
heat,speed,salt,grind,yield
40,1200,NaCl,coarse,61.5
-5,800,KCl,très fin,74.125
65,950,KCl,coarse,8
"""
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def with_pandas(text, sep=",", **options):
    table = pd.read_csv(io.StringIO(text), sep=sep, **options)
    return table, table.get("yield", table.iloc[:, -1])


def with_polars(text, sep=","):
    table = pytest.importorskip("polars").read_csv(text.encode(), separator=sep)
    return table, table["yield"]


def with_csv(text, sep=","):
    rows = list(csv.DictReader(io.StringIO(text), delimiter=sep))
    return rows, [row["yield"] for row in rows]


def told(X, y, space=SPACE, **more):
    return BlindRandomSearch(space=space).tell(X, y, external=True, **more)


@pytest.mark.parametrize("read", [with_pandas, with_polars, with_csv])
@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        SEMICOLONS,
        SEMICOLONS.replace("1200", "1\u202f200,0"),
        "\ufeff" + CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("heat,speed", " Heat ,SPEED"),
        CLEAN.replace("KCl", " kcl ").replace("è", "e\u0300"),
        CLEAN.replace("NaCl", "\uff2eaCl").replace("40", " \uff14\uff10"),
        CLEAN.replace("-5", "\u22125"),
        CLEAN.replace("\n-5", "\n,,,,\n-5") + ",,,,\n , ,,,\n",
        CLEAN.replace("\n", ",\n"),
    ],
)
def test_a_sheet_gives_the_clean_sheets_result(read, text):
    with warnings.catch_warnings(action="error"):
        history = told(*read(text, ";" if ";" in text else ",")).history_
    assert history["loss"].tolist() == [61.5, 74.125, 8]
    assert history["param_heat"].tolist() == [40, -5, 65]
    assert history["param_speed"].tolist() == [1200, 800, 950]
    assert history["param_salt"].tolist() == ["NaCl", "KCl", "KCl"]
    assert history["param_grind"].tolist() == ["coarse", "très fin", "coarse"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace(",", ";"), r"read_csv\(sep=';'\)"),
        ("March,,,,\n" + CLEAN, "header seems to be in row 0"),
        (CLEAN.replace("800", ""), "row 1: column 'speed' is empty"),
        (CLEAN.replace("800", "#DIV/0!"), "row 1, column 'speed': '#DIV/0!' is text"),
        (CLEAN.replace("1200", '"1,200"'), "row 0, column 'speed'.*ambiguous"),
        (CLEAN.replace("61.5", "61.5%"), "y, row 0: '61.5%' is text"),
        (CLEAN + ",,,,143.625\n", "row 3: the variables are empty, but y is 143.625"),
    ],
)
def test_a_sheet_that_cannot_be_read_names_the_cause(text, message):
    with pytest.raises(ValueError, match=message):
        told(*with_pandas(text))


@pytest.mark.parametrize("last", ["Average,50,3", "Summe:,150,9"])
def test_a_row_of_totals_is_no_experiment(last):
    text, space = "id,heat,yield\na,40,1\nb,50,2\nc,60,6\n", {"heat": Real(0, 200)}
    with pytest.raises(ValueError, match=r"row 3: column 'id'.*no experiment"):
        told(*with_pandas(text + last), space)
    assert len(told(*with_pandas(text + "d,50,3"), space).history_["loss"]) == 4


PLAIN = "heat,speed,yield\n40,100,52.4\n50,300,61.7\n60,200,55\n"
NUMERIC = {"heat": Real(0, 200), "speed": Real(0, 3000)}


@pytest.mark.parametrize("read", [with_pandas, with_polars, with_csv])
@pytest.mark.parametrize(
    ("text", "space", "message"),
    [
        (
            PLAIN + "Total,600,169.1\n",
            NUMERIC,
            "row 3: .*'Total', as in a row of total",
        ),
        (PLAIN + "50,200,56.37\n", NUMERIC, "row 3 holds the totals or means"),
        (PLAIN + "150,600,169.1\n", NUMERIC, "row 3 holds the totals or means"),
        (PLAIN + "50,200,56.3667\n10,100,4.8\n", NUMERIC, "row 3 holds the totals"),
        (PLAIN.replace("d\n", "d\n°C,1/min,%\n"), NUMERIC, "row 0 has .*units"),
        (CLEAN + "33.3,983.3,,,47.875\n", SPACE, "row 3 holds the totals or means"),
        (CLEAN + "100,2950,Sum,,143.625\n", SPACE, "row 3: .*'Sum'"),
        (CLEAN.replace("d\n", "d\nC,rpm,,,%\n"), SPACE, "row 0 has .*units"),
    ],
)
def test_a_row_that_is_no_experiment_is_named_as_what_it_is(read, text, space, message):
    with pytest.raises(ValueError, match=message):
        told(*read(text), space)


def test_a_centre_point_is_an_experiment():
    with warnings.catch_warnings(action="error"):
        told(*with_pandas(PLAIN + "50,200,56.4\n"), NUMERIC)
        told(*with_pandas(PLAIN + "50,200,56.37\n"), NUMERIC, labels=range(4))
    with pytest.warns(UserWarning, match="row 3 .* means.*centre point"):
        opt = told(*with_pandas(PLAIN.replace("55", "55.1") + "50,200,56.4\n"), NUMERIC)
    assert len(opt.history_["loss"]) == 4


@pytest.mark.parametrize(
    "choices",
    [
        ["1.10", "1.1"],
        ["001", "1"],
        ["1E3", "1000"],
        ["+1", "1"],
        ["TRUE", "True"],
        ["NA", None],
    ],
)
def test_choices_that_a_file_reader_confuses_are_refused(choices):
    text, space = (
        f"code,a,yield\n{choices[0]},1,5\n",
        {"code": choices, "a": Real(0, 9)},
    )
    with pytest.raises(ValueError, match=r"could be any of.*dtype=str"):
        told(*with_pandas(text), space)
    opt = told(*with_pandas(text, dtype=str, keep_default_na=False), space)
    assert opt.x_["code"] == choices[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SEMICOLONS.replace("1200", "1.200"), "row 0, column 'speed': 1.200.*1200"),
        (CLEAN.replace("61.5", "1.261").replace("74.125", "974"), "y, row 0: 1.261"),
    ],
)
def test_a_thousands_point_that_pandas_took_for_a_decimal_one(text, message):
    text = text.replace("coarse,8", "coarse,880")
    with pytest.warns(UserWarning, match=message):
        told(*with_pandas(text, ";" if ";" in text else ","))


def test_columns_that_pandas_has_shifted():
    with pytest.warns(UserWarning, match="index_col=False"):
        told(*with_pandas("a,yield\n1,5,\n2,6,\n"), {"a": Real(0, 9)})


def test_a_choice_named_none_and_a_sheet_without_rows():
    text, space = (
        "additive,a,yield\nNone,1,5\n",
        {"additive": ["None"], "a": Real(0, 9)},
    )
    with pytest.raises(ValueError, match="keep_default_na=False"):
        told(*with_pandas(text), space)
    opt = told(*with_pandas(text, keep_default_na=False), space)
    assert opt.x_["additive"] == "None"
    with pytest.warns(UserWarning, match="no rows"):
        told(*with_pandas("additive,a,yield\n,,\n"), space)


def test_rows_outside_the_space_keep_their_numbers_and_are_never_recommended():
    text = (
        CLEAN.replace("\n40", "\n,,,,\n40") + "95,1,kcl,coarse,0\n40,1,LiCl,coarse,0\n"
    )
    with pytest.warns(
        UserWarning, match="2 of the 5 rows.*row 4: column 'heat'"
    ) as seen:
        opt = told(*with_pandas(text))
    assert len(seen) == 1
    assert opt.history_["param_salt"][3:].tolist() == ["KCl", "LiCl"]
    assert opt.x_["heat"] == 65


def test_empty_rows_are_skipped_in_every_argument():
    opt = BlindRandomSearch(space={"a": Real(0, 9)}, asynchronous=True, random_state=0)
    first, second = (point["a"] for point in opt.ask(2))
    text = f"a;ran;se;yield\n{first};;0,5;1\n;;;\n{second};2,5;;2\n"
    table, y = with_pandas(text, ";")
    opt.tell(
        table, y, se=table["se"], measured_at=table[["ran"]].set_axis(["a"], axis=1)
    )
    assert_equal(opt.history_["param_a"], [first, 2.5])
    assert_equal(opt.history_["loss_se"], [0.5, np.nan])
    assert_equal(opt.history_["loss"], [1, 2])


@pytest.mark.parametrize("read", [with_pandas, with_polars])
@pytest.mark.parametrize("form", [lambda y: y, np.array, list])
def test_the_outcome_is_never_taken_for_a_coordinate(read, form):
    opt = BlindRandomSearch(bounds=[(0, 1)] * 2)
    table, y = read("a,yield\n0.1,0.5\n0.2,0.7\n")
    with pytest.raises(ValueError, match=r"\['a'\] beside the loss.*2 variables"):
        opt.tell(table, form(y), external=True)
    table, y = read("yield,a\n0.5,0.1\n0.7,0.2\n")
    with pytest.raises(ValueError, match=r"\['a'\] beside the loss"):
        opt.tell(table, form(table["yield"]), external=True)
    table, y = read("a,b,yield\n0.1,0.3,0.5\n0.2,0.4,0.7\n")
    assert_equal(opt.tell(table, form(y), external=True).x_, [0.1, 0.3])


def test_a_series_is_read_by_its_labels():
    opt = BlindRandomSearch(bounds=[(0, 1)] * 2)
    opt.tell(pd.Series({"param_1": 0.1, "param_0": 0.9}), 1.0, external=True)
    assert_equal(opt.x_, [0.9, 0.1])


@pytest.mark.parametrize("read", [with_pandas, with_polars])
def test_a_columns_unique_values_are_choices(read):
    table, y = read(CLEAN)
    opt = told(table, y, {name: table[name].unique() for name in SPACE})
    assert opt.x_ == {"heat": 65, "speed": 950, "salt": "KCl", "grind": "coarse"}


def test_an_unknown_choice_among_many_gets_a_short_message():
    space = {"item": [f"item {i}" for i in range(100_000)]}
    with pytest.warns(UserWarning, match="nearest are .'item 77'") as seen:
        told({"item": "item 77x"}, 1.0, space)
    assert len(str(seen[0].message)) < 400


def test_a_pool_reads_decimal_commas_and_keeps_codes():
    table, _ = with_pandas("code;mol\n007;0,5\n008;1,250\n", ";", dtype=str)
    assert Pool(table) == Pool({"code": ["007", "008"], "mol": [0.5, 1.25]})


@pytest.mark.filterwarnings("error")
def test_a_pool_reads_numbers_as_text_and_drops_an_empty_last_column():
    text = "version,mol,heat,\n1.1,0.5,\u221210,\n1.10,1.25,20,\n1.2,2,30,\n"
    clean = {"version": ["1.1", "1.10", "1.2"], "mol": [0.5, 1.25, 2]}
    clean |= {"heat": [-10.0, 20.0, 30.0]}
    assert Pool(list(csv.DictReader(io.StringIO(text)))) == Pool(clean)
    assert Pool({"share": [0.5, 1.0, "sqrt"]}).table["share"][2] == "sqrt"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("800", "#REF!"), "row 1, column 'speed': '#REF!' is text"),
        (CLEAN.replace("yield", "yield\nC,rpm,,,%"), "row 0, column 'heat': 'C'"),
        ("March,,,,\n" + CLEAN, "'heat' is text among numbers.*second header"),
        (CLEAN.replace("heat", ""), "has no header.*index_col=0"),
        (CLEAN.replace(",", ";"), "sep=';'"),
    ],
)
def test_a_pool_warns_of_a_file_that_was_misread(text, message):
    with pytest.warns(UserWarning, match=message):
        Pool(with_pandas(text)[0])


def test_none_as_a_choice_tells_two_branches_apart():
    space = [{"b": Real(0, 1)}, {"a": [None], "b": Real(0, 1)}]
    for point in ({"b": 0.5}, {"a": None, "b": 0.5}):
        assert BlindRandomSearch(space=space).tell(point, 1, external=True).x_ == point
