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
    history, results = pd.DataFrame(opt.history_), pd.read_csv("results.csv")[1:]
    assert list(history["status"]) == ["external"] * 16 + ["ok"] * 4
    assert (opt.n_evals_, opt.pending_) == (4, [])
    assert list(history["param_heat"][16:]) == list(results["real heat"])
    assert list(history["loss"][16:]) == list(results["yield"] / [1, 10, 1, 1])

    true_yield = runpy.run_path("simulate.py")["true_yield"]
    truth = true_yield(*(opt.x_[name] for name in ("heat", "catalyst", "solvent")))
    assert truth > history["loss"][:16].max()
    (predicted,), (std,) = opt.surrogate_.predict([opt.x_], return_std=True)
    assert predicted == pytest.approx(truth, abs=3 * std)
    assert opt.importances_["heat"] > 0.5
    assert opt.importances_["stirring"] < 0.05
