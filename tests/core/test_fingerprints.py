"""A journal refuses another loss, and goes on with the same one, in a copy too."""

import linecache
import logging
import os
import platform
import shutil
import site
import subprocess
import sys
import threading
from dataclasses import dataclass
from functools import lru_cache, partial
from operator import itemgetter
from pathlib import Path
from types import ModuleType, SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_equal
from scipy import sparse, stats
from scipy.optimize import minimize
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeRegressor

from sklearn_stochopt import BlindRandomSearch, replicate
from sklearn_stochopt.adapters import as_scipy_method

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DATA = np.arange(60.0).reshape(30, 2)


@pytest.fixture
def make(tmp_path):
    settings = {"bounds": [(-9, 9)], "max_evals": 8, "random_state": 0}
    return partial(BlindRandomSearch, checkpoint=tmp_path / "run.jsonl", **settings)


def shifted(x, t=1, extra=None):
    return (x[0] - t) ** 2


def closing_over(t):
    def loss(x):
        return shifted(x, t)

    return loss


@dataclass(slots=True)
class Model:
    t: object

    def __call__(self, x):
        return shifted(x, self.t)

    def loss(self, x):
        return shifted(x, self.t)


@pytest.mark.parametrize(
    ("fit", "what"),
    [
        (lambda opt, t: opt.fit(shifted, t=t), "argument `t`"),
        (lambda opt, t: opt.fit(partial(shifted, t=t)), "argument `t`"),
        (lambda opt, t: opt.fit(lambda x: shifted(x, t)), "variable `t`"),
        (lambda opt, t: opt.fit(lambda x, t=t: shifted(x, t)), "argument `t`"),
        (lambda opt, t: opt.fit(closing_over(t)), "variable `t`"),
        (lambda opt, t: opt.fit(Model(t)), "attribute `t`"),
        (lambda opt, t: opt.fit(Model(t).loss), "attribute `t`"),
        (
            lambda opt, t: minimize(shifted, [0], (t,), as_scipy_method(opt)),
            "`args`",
        ),
    ],
)
def test_another_value_is_an_error_that_names_it(make, fit, what):
    fit(make(), 1)
    stored = make().checkpoint.read_bytes()
    with pytest.raises(ValueError, match=f"{what} was 1 and is now 5.*another path"):
        fit(make(), 5)
    fit(make(), 1)
    assert make().checkpoint.read_bytes() == stored


@pytest.mark.parametrize("warm_start", [False, True])
def test_the_same_object_refuses_too(make, warm_start):
    opt = make(warm_start=warm_start).fit(shifted, t=1)
    with pytest.raises(ValueError, match="`t` was 1 and is now 5"):
        opt.set_params(max_evals=12).fit(shifted, t=5)


@pytest.mark.parametrize("how", [os.replace, shutil.copyfile, "deleted"])
@pytest.mark.parametrize("late", [0, 3])
@pytest.mark.parametrize("by_hand", [False, True])
def test_a_copy_that_takes_the_journals_place_loses_nothing(make, how, late, by_hand):
    path, calls = make().checkpoint, []
    copy = path.with_suffix(".copy")

    def loss(x):
        calls.append(x)
        if len(calls) == 3:
            shutil.copy(path, copy)
        if len(calls) == 3 + late:
            path.unlink() if how == "deleted" else how(copy, path)
        return x[0]

    opt = make()
    while by_hand and len(X := opt.ask()):
        opt.tell(X, list(map(loss, X)))
    whole = opt if by_hand else opt.fit(loss)
    assert make().done()
    assert_equal(make().history_, whole.history_)
    assert len(calls) == whole.n_evals_ == 8


def test_code_counts_but_not_its_layout(make):
    def define(source):
        exec(source, names := {"np": np})
        return names["loss"]

    make().fit(define("def loss(x):\n return np.sum(x) + 1"))
    make().fit(define("\n\ndef loss(p):\n 'Text.'\n # why\n return (np.sum(p)\n + 1)"))
    for other in ("np.sum(x) - 1", "np.sum(x) + 2", "np.max(x) + 1"):
        with pytest.raises(ValueError, match="the code has changed"):
            make().fit(define(f"def loss(x):\n return {other}"))


def test_an_argument_is_the_same_however_it_is_given(make):
    first = make().fit(shifted)
    assert make().fit(partial(shifted, t=1.0)).x_ == first.x_
    assert make().fit(shifted, t=np.int64(1)).x_ == first.x_


def cycle(k):
    value = {"k": k}
    return value | {"self": value.setdefault("self", value)}


@pytest.mark.parametrize(
    "value",
    [
        str,
        cycle,
        Model,
        stats.norm,
        itemgetter,
        lambda k: {"t": k}.get,
        lambda k: "long" * 100 + str(k),
        lambda k: Path("data", str(k)),
        lambda k: {"a", ("b", k)},
        lambda k: SimpleNamespace(inner=[{"k": k}]),
        lambda k: [*range(10_000), k],
        lambda k: np.where(DATA == 31, k, DATA),
        lambda k: sparse.csr_matrix(DATA * k),
        lambda k: pd.DataFrame({"a": DATA[:, 0], "b": ["u"] * 29 + [str(k)]}),
        lambda k: make_pipeline(Ridge(alpha=k)),
        lambda k: DecisionTreeRegressor(random_state=0).fit(DATA, k * DATA[:, 0]),
        lambda k: lru_cache(lambda x: x + k),
    ],
)
def test_values_that_count(make, value):
    for _ in range(2):
        make().fit(shifted, extra=value(1))
    with pytest.raises(ValueError, match="argument `extra`"):
        make().fit(shifted, extra=value(5))


class Client:
    def __init__(self, session):
        self.session = session


class Unreadable:
    def __getattribute__(self, name):
        raise OSError("the server is down")


def test_values_that_do_not_count(make, tmp_path):
    for k in (1, 5):
        with (tmp_path / str(k)).open("w") as file:
            extra = [file, Client(k), threading.Lock(), np.random.default_rng(k)]
            extra += [iter([k]), logging.getLogger(str(k)), Unreadable()]
            make().fit(shifted, extra=[*extra, {"api_key": f"private{k}"}])
    assert "private" not in make().checkpoint.read_text()


def test_a_counter_a_log_and_a_cache_do_not_count(make):
    def with_memory(t):
        n, log, cache, late = 0, [], {}, [None]

        def loss(x):
            nonlocal n
            n += 1
            log.append(x)
            late[0] = n if n > 5 else None
            return cache.setdefault(x[0], shifted(x, t))

        return loss, log

    loss, log = with_memory(1)
    for budget in (8, 12):
        make(max_evals=budget).fit(loss)
    assert len(log) == 12
    make(max_evals=12).fit(with_memory(1)[0])
    with pytest.raises(ValueError, match="`t` was 1 and is now 5"):
        make(max_evals=12).fit(with_memory(5)[0])


def test_an_object_that_changes_itself_gets_a_warning(make):
    class Logged:
        def __init__(self, t):
            self.t, self.log = t, []

        def __call__(self, x):
            self.log.append(x)
            return shifted(x, self.t)

    make().fit(loss := Logged(1))
    make().fit(loss)
    with pytest.warns(UserWarning, match="`t` was 1 and is now 5"):
        make().fit(Logged(5))


@pytest.mark.parametrize("which", range(3))
def test_an_attribute_of_a_class_or_function_gets_a_warning(make, which):
    def losses(value):
        class Shifted:
            t = value

            def __call__(self, x):
                return shifted(x, self.t)

            @classmethod
            def loss(cls, x):
                return shifted(x, cls.t)

        def loss(x):
            return shifted(x, loss.t)

        loss.t = value
        return Shifted(), Shifted.loss, loss

    for _ in range(2):
        make().fit(losses(1)[which])
    with pytest.warns(UserWarning, match="`t` was 1 and is now 5"):
        make().fit(losses(5)[which])


def test_what_only_prints_or_raises_gets_a_warning(make):
    def loss(x, verbose=False, limit=None):
        if limit is not None and x[0] > limit:
            raise KeyboardInterrupt
        if verbose:
            print(x)
        return x[0]

    make().fit(loss, verbose=True, limit=99)
    with pytest.warns(UserWarning, match="`limit` was 99.*`verbose` was True"):
        make().fit(loss)


def test_partial_fit_may_change_its_loss(make):
    opt = make(max_evals=20)
    for t in range(5):
        opt.partial_fit(shifted, t=t)
    del opt
    assert make(max_evals=20).partial_fit(shifted, t=5).n_iter_ == 6


def run_source(source, path, monkeypatch):
    """Return the module of a file that has this source."""
    path.parent.mkdir(exist_ok=True)
    path.write_text(source)
    module = ModuleType(path.stem)
    module.__file__ = str(path)
    monkeypatch.setitem(sys.modules, path.stem, module)
    exec(compile(source, str(path), "exec"), vars(module))
    linecache.checkcache(str(path))
    return module


SOURCE = """
def loss(x, t=1):
    return sum(v * v for v in x) + len(f"{t!r:>{t}}")
"""
RESTYLED = """
def loss(point: list, t: int = 1) -> float:
    'What it does.'
    return (sum((value * value) for value in point)  # why
            + len(f'{t!r:>{t}}'))
"""


@pytest.mark.parametrize("folder", ["project", "site-packages"])
def test_the_source_counts_wherever_it_is(make, folder, tmp_path, monkeypatch):
    monkeypatch.setattr(site, "getusersitepackages", lambda: tmp_path / "site-packages")

    def loss_in(source):
        return run_source(source, tmp_path / folder / "simulator.py", monkeypatch).loss

    def study(loss):
        opt = make(checkpoint=None)
        return replicate(opt, loss, 1, random_state=0, checkpoint=tmp_path / "a").mean

    make().fit(loss_in(SOURCE))
    make().fit(loss_in(RESTYLED))
    edited = SOURCE.replace("v * v", "v + v")
    with pytest.raises(ValueError, match="the code has changed"):
        make().fit(loss_in(edited))
    assert study(loss_in(SOURCE)) == study(loss_in(RESTYLED)) > study(loss_in(edited))


def test_a_file_that_was_edited_after_its_import_is_not_believed(
    make, tmp_path, monkeypatch
):
    path, edited = tmp_path / "simulator.py", SOURCE.replace("v * v", "2 * v * v")
    loss = run_source(SOURCE, path, monkeypatch).loss
    path.write_text(edited)
    make().fit(loss)
    with pytest.raises(ValueError, match="the code has changed"):
        make().fit(run_source(edited, path, monkeypatch).loss)


def test_lambdas_on_one_line_are_told_apart(make):
    losses = [lambda x: x[0], lambda x: -x[0], (lambda k: lambda x: x[0])(0)]
    make().fit(losses[0])
    make().fit(losses[2])
    with pytest.raises(ValueError, match="the code has changed"):
        make().fit(losses[1])


def test_code_without_source_under_another_python_gets_a_warning(make, monkeypatch):
    def define(filename):
        exec(compile("def loss(x): return x[0]", filename, "exec"), names := {})
        return names["loss"]

    make().fit(define("<first>"))
    monkeypatch.setattr(platform, "python_version", lambda: "3.99.0")
    with pytest.warns(UserWarning, match="no source to compare"):
        make().fit(define("<second>"))


@pytest.mark.parametrize("n_rows", [3, 30])
def test_a_table_is_the_same_in_any_version_of_pandas(make, n_rows):
    def table(unit, blank, start="2020-01-01 10:00:00.25"):
        dates = pd.date_range(start, periods=n_rows).as_unit(unit)
        words = pd.Series([blank, *"u" * (n_rows - 1)], dates, dtype=object)
        columns = {"day": dates, "age": dates - dates[0], "word": words}
        return pd.DataFrame(columns | {"zoned": dates.tz_localize("UTC")}, dates)

    for unit, blank in [("ns", None), ("us", np.nan), ("ms", pd.NA)]:
        make().fit(shifted, extra=table(unit, blank))
    with pytest.raises(ValueError, match="argument `extra`"):
        make().fit(shifted, extra=table("ns", None, "2020-01-01 10:00:00.5"))


SCRIPT = """
import sys
from sklearn_stochopt import BlindRandomSearch

class Setting:
    def __init__(self):
        self.words, self.lookup = {"a", "b", "c"}, {object: 1, ("u", 2): len}

def loss(x, setting):
    print("call")
    return x[0] * len(setting.words) + ("a" in {"a", "b", "c"})

opt = BlindRandomSearch(bounds=[(0, 1)], max_evals=3, checkpoint=sys.argv[1])
opt.fit(lambda x, setting=Setting(): loss(x, setting))
"""


def test_a_new_process_sees_the_same_loss(tmp_path):
    command = [sys.executable, "-W", "error::UserWarning", "-c", SCRIPT, tmp_path / "a"]
    outputs = [
        subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed})
        for seed in "12"
    ]
    assert [output.count(b"call") for output in outputs] == [3, 0]
