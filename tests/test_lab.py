"""The manual's lab page: each script runs in a process of its own."""

import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

LAB = Path(__file__).parents[1] / "doc" / "examples" / "lab"


def test_a_week_in_the_lab(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(LAB, tmp_path / "lab"))
    page = (LAB.parents[1] / "lab.rst").read_text()
    for script in ("plan.py", "simulate.py", "record.py", "review.py"):
        assert script in page
        subprocess.run([sys.executable, "-W", "error::UserWarning", script], check=True)

    opt = runpy.run_path("campaign.py")["open_campaign"]()
    history, results = pd.DataFrame(opt.history_), pd.read_csv("results.csv")
    told = results[1:4]
    assert list(history["status"]) == ["external"] * 16 + ["ok"] * 3
    assert list(history["label"][:16]) == [f"M{n}" for n in range(101, 117)]
    assert [point["heat"] for point in opt.pending_] == [results["heat"][4]]
    assert list(history["id"][16:]) == list(told["id"])
    assert list(history["param_heat"][16:]) == list(told["real heat"])
    assert list(history["loss"][16:]) == list(told["yield"] / [1, 10, 1])

    true_yield = runpy.run_path("simulate.py")["true_yield"]
    truth = true_yield(*(opt.x_[name] for name in ("heat", "catalyst", "solvent")))
    assert truth > history["loss"][:16].max()
    (predicted,), (std,) = opt.surrogate_.predict([opt.x_], return_std=True)
    assert predicted == pytest.approx(truth, abs=3 * std)
    assert opt.importances_["heat"] > 0.5
    assert opt.importances_["stirring"] < 0.05

    results.loc[4, "yield"] = 70.0
    results.to_csv("results.csv", index=False)
    monkeypatch.syspath_prepend(".")
    with pytest.warns(UserWarning, match="since corrected"):
        later = runpy.run_path("record.py")["opt"]
    assert list(later.history_["loss"]) == [*history["loss"], 70]
    assert later.pending_ == []
