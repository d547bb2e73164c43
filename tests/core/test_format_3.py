"""Journals of format 3 open whole and go on; those of a later release are refused.

The files in ``format_3`` must never be written again. ``contents.json`` has what their
optimizers showed when they wrote them.
"""

import json
import shutil
import zlib
from pathlib import Path

import numpy as np
import pytest

from sklearn_stochopt import BlindRandomSearch, Real, load

FOLDER = Path(__file__).parent / "format_3"


def outcomes(p, rng):
    gain = 80 - (p["heat"] - 61) ** 2 / 90 + rng.normal()
    return {"yield": gain, "cost": 1 + p["dose"], "impurity": p["heat"] / 35}


def bowl(x, rng):
    return x @ x + rng.normal()


def contents(opt):
    shown = {name: column.tolist() for name, column in opt.history_.items()}
    shown |= {"pending": np.array(opt.pending_).tolist(), "n_evals": opt.n_evals_}
    if opt.stop_reason_:
        shown |= {"x": opt.x_.tolist(), "answer": [opt.loss_, opt.loss_se_]}
    return {name: repr(value) for name, value in shown.items()}


@pytest.mark.filterwarnings("error:.*may be of another loss")
@pytest.mark.parametrize(
    ("name", "loss"),
    [("lab.jsonl", outcomes), ("steps.jsonl", bowl), ("continued.jsonl", bowl)],
)
def test_a_journal_opens_whole_and_goes_on(name, loss, tmp_path):
    expected = json.loads((FOLDER / "contents.json").read_text())[name]
    opt = load(shutil.copy(FOLDER / name, tmp_path))
    assert expected.items() <= contents(opt).items()
    before, budget = opt.history_["loss"], opt.max_evals + 8
    opt.set_params(max_evals=budget).fit(loss)
    assert opt.n_evals_ == budget
    assert set(before[~np.isnan(before)]) < set(opt.history_["loss"])


def test_the_stored_fingerprint_still_tells_losses_apart(tmp_path):
    def bowl(x, rng):
        return x @ x - rng.normal()

    with pytest.raises(ValueError, match="the code has changed"):
        load(shutil.copy(FOLDER / "steps.jsonl", tmp_path)).fit(bowl)


def rewrite(path, edit):
    """Edit the records as a later release might have written them."""
    records = [json.loads(line) for line in path.read_text().splitlines()]
    edit(records)
    text, crc = "", 0
    for record in records:
        record.pop("crc", None)
        body = json.dumps(record, separators=(",", ":"))[:-1]
        crc = zlib.crc32(body.encode(), crc)
        text += f'{body},"crc":"{crc:08x}"}}\n'
    path.write_text(text)
    return text


@pytest.fixture
def make(tmp_path):
    def make():
        path, space = tmp_path / "run.jsonl", {"heat": Real(20, 90)}
        return BlindRandomSearch(space=space, checkpoint=path, warm_start=True)

    with make() as opt:
        opt.tell(opt.ask(1), [1.5])
    return make


def first(records, event):
    return next(record for record in records if record.get("event") == event)


LATER = {
    "event 'future'": lambda r: r.append({"event": "future"}),
    "key 'future'": lambda r: first(r, "tell").update(future=1),
    "kind of trial 'future'": lambda r: first(r, "propose").update(kind=["future"]),
    "limit 'future'": lambda r: r[0]["problem"]["limits"].update(future=1),
    "parameter 'future'": lambda r: r[0]["problem"].update(future=1),
    "parameter 'later'": lambda r: r[0]["algorithm"].update(later=1),
    "role 'future'": lambda r: r[0]["problem"].update(roles={"future": ["heat"]}),
    "field 'future'": lambda r: r[0]["problem"]["space"]["heat"].update(future=1),
    "class 'Future'": lambda r: r[0]["problem"].update(constraints={"class": "Future"}),
    "format version 4": lambda r: r.append({"event": "format", "version": 4}),
}


@pytest.mark.parametrize("what", LATER)
def test_what_a_later_release_adds_is_refused_untouched(make, what):
    path = make().checkpoint
    text = rewrite(path, LATER[what])
    for use in (lambda: load(path), make().ask):
        with pytest.raises(ValueError, match=f"{what}.*Upgrade"):
            use()
    assert path.read_text() == text


def test_notes_are_passed_over_and_kept(make):
    def add_notes(records):
        for record in records:
            record["notes"] = {"lot": "7b", "output": "no licence"}
        records.append({"event": "note", "notes": {"well": "A1"}})

    text = rewrite(make().checkpoint, add_notes)
    opt = load(make().checkpoint)
    assert list(opt.tell(opt.ask(1), [2.5]).history_["loss"]) == [1.5, 2.5]
    assert make().checkpoint.read_text().startswith(text)


@pytest.mark.parametrize("name", ["scipy.stats.test", "scipy.stats.__loader__", "eval"])
def test_a_journal_cannot_name_just_any_function(make, name):
    variable = {"class": name, "args": [], "kwds": {}}
    path = make().checkpoint
    rewrite(path, lambda records: records[0]["problem"]["space"].update(heat=variable))
    with pytest.raises(ValueError, match=name):
        load(path)
