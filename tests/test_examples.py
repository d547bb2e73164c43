"""Each example of the gallery runs, and what it prints and draws holds true."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.stats import sem

EXAMPLES = Path(__file__).parents[1] / "doc" / "examples"


def check_inventory(example, printed):
    opt, rng = example.opt, np.random.default_rng(0)
    policies = opt.x_, {"reorder_point": 100, "order_size": 150}
    found, middle = ([example.daily_cost(p, rng) for _ in range(20)] for p in policies)
    assert abs(np.mean(found) - opt.loss_) < 4 * np.hypot(sem(found), opt.loss_se_)
    assert np.mean(middle) - np.mean(found) > 4 * np.hypot(sem(found), sem(middle))
    assert f"costs {opt.loss_:.2f}" in printed


def check_pareto(example, printed):
    front = example.opt.pareto_front_
    assert len(front["loss"]) >= 3
    assert front["param_heat"].max() / 30 < 2.0 + 3 * 0.05  # the true impurity
    assert Path("pareto.png").read_bytes().startswith(b"\x89PNG")
    assert str(example.opt.x_) in printed


def check_pictures(example, printed):
    assert example.problem.true_loss(example.run.x_) < 0.1  # the noise's deviation
    assert all(axes.has_data() for axes in example.axes)
    assert Path("pictures.png").read_bytes().startswith(b"\x89PNG")
    assert all(name in printed for name in example.rivals)


def check_quantum_circuit(example, printed):
    opt, ground = example.opt, example.GROUND_ENERGY
    first, last = map(example.exact_energy, (example.start, opt.x_))
    assert 0 <= last - ground < (first - ground) / 10
    assert abs(opt.loss_ - last) < 4 * opt.loss_se_
    assert f"{last:.3f}" in printed


def check_tune_model(example, printed):
    opt, untuned = example.opt, example.untuned
    assert np.mean(untuned) - opt.loss_ > 4 * np.hypot(sem(untuned), opt.loss_se_)
    assert f"tuned    {opt.loss_:.2f}" in printed


@pytest.mark.parametrize("name", sorted(path.stem for path in EXAMPLES.glob("*.py")))
def test_example(name, capsys, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    variables = runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    globals()[f"check_{name}"](SimpleNamespace(**variables), capsys.readouterr().out)
    assert f"examples/{name}.py" in (EXAMPLES.parent / "gallery.rst").read_text()
