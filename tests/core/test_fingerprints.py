"""A journal refuses another loss, and goes on with the same one, in a copy too."""

import logging
import os
import shutil
import subprocess
import sys
import threading
from dataclasses import dataclass
from functools import lru_cache, partial
from operator import itemgetter
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_equal
from scipy import sparse, stats
from scipy.optimize import minimize
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.tree import DecisionTreeRegressor

from sklearn_stochopt import BlindRandomSearch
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
