"""`as_optuna_sampler`, in real studies."""

import math
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest

from sklearn_stochopt import (
    CMAES,
    AutoOptimizer,
    BlindRandomSearch,
    GeneticAlgorithm,
    LocalizedRandomSearch,
    NelderMead,
)
from sklearn_stochopt.adapters import as_optuna_sampler

optuna = pytest.importorskip("optuna")
optuna.logging.set_verbosity(optuna.logging.ERROR)
State = optuna.trial.TrialState


def make(cls=AutoOptimizer, max_evals=30, **settings):
    sampler = as_optuna_sampler(cls(max_evals=max_evals, random_state=0))
    return optuna.create_study(sampler=sampler, **settings)


def bowl(trial):
    """Thirty random trials get below 0.01 about once in a hundred studies."""
    x, y = (trial.suggest_float(name, -5, 5) for name in "xy")
    return (x - 1) ** 2 + (y + 2) ** 2


def distinct(study):
    return len({tuple(sorted(trial.params.items())) for trial in study.trials})


@pytest.mark.parametrize("sign", [1, -1])
def test_it_follows_the_direction_and_repeats_with_its_seed(sign):
    studies = [make(direction=["minimize", "maximize"][sign < 0]) for _ in range(2)]
    studies[0].optimize(lambda trial: sign * bowl(trial), 30)
    studies[1].optimize(lambda trial: sign * bowl(trial), 12)
    assert abs(studies[0].best_value) < 0.01
    first, second = ([trial.params for trial in s.trials[:12]] for s in studies)
    assert first == second


@pytest.mark.parametrize(
    "cls", [CMAES, NelderMead, LocalizedRandomSearch, GeneticAlgorithm]
)
def test_other_optimizers_go_on_past_their_budget(cls):
    study = make(cls)
    study.optimize(bowl, 400)
    assert np.median([trial.value for trial in study.trials[-50:]]) < 2


def test_every_kind_of_parameter():
    def objective(trial):
        values = [
            math.log10(trial.suggest_float("rate", 1e-5, 1, log=True)) + 3,
            10 * (trial.suggest_float("dose", 0.1, 0.9, step=0.1) - 0.3),
            (trial.suggest_int("width", 10, 100, step=30) - 70) / 30,
            math.log2(trial.suggest_int("depth", 1, 64, log=True)) - 3,
            trial.suggest_categorical("kind", [None, "a", 2.5, math.nan]) is not None,
            trial.suggest_int("fixed", 3, 3) - 3,
        ]
        return sum(abs(value) for value in values)

    study = make(LocalizedRandomSearch, 400)
    study.optimize(objective, 400)
    best = {"dose": 0.3, "width": 70, "depth": 8, "kind": None, "fixed": 3}
    assert study.best_params == best | {"rate": pytest.approx(1e-3, rel=0.5)}


def test_parameters_and_ranges_that_depend_on_others():
    def objective(trial):
        low = trial.suggest_float("low", 0, 5)
        loss = (low - 1) ** 2 + (trial.suggest_float("high", low, 10) - 4) ** 2
        if trial.suggest_categorical("model", ["tree", "net"]) == "tree":
            return loss + 3 + trial.suggest_int("depth", 1, 9) / 9
        return loss + (trial.suggest_float("decay", -1, 1) - 0.5) ** 2

    study = make(max_evals=50)
    study.optimize(objective, 50)
    assert study.best_value < 0.1  # at random, in one study of thirty
    assert all(t.params["low"] <= t.params["high"] for t in study.trials)


@pytest.mark.parametrize("how", [optuna.TrialPruned, ZeroDivisionError, "nan", "limit"])
def test_it_keeps_away_from_pruned_failed_and_infeasible_trials(how):
    if how == "limit" and not hasattr(optuna.Trial, "set_constraint"):
        pytest.skip("this Optuna has no constraints on trials")

    def objective(trial):
        value, excess = bowl(trial), -trial.params["x"] - 1
        if how == "limit":
            trial.set_constraint("x", excess)
            return value if excess <= 0 else -100
        if excess > 0 and how != "nan":
            trial.report(-100, 0)
            raise how
        return value if excess <= 0 else math.nan

    study = make(max_evals=40)
    study.enqueue_trial({"x": -4, "y": 0})
    study.optimize(objective, 40, catch=ZeroDivisionError)
    good = [trial.value for trial in study.trials if trial.params["x"] >= -1]
    assert len(good) >= 30
    assert min(good) < 0.05


def test_hyperband_does_not_hide_trials_from_a_step():
    def objective(trial):
        value = bowl(trial)
        for step in range(9):
            trial.report(value + 1 / (1 + step), step)
            trial.should_prune()
        return value

    pruner = optuna.pruners.HyperbandPruner(1, 9)
    studies = [make(NelderMead, pruner=pruner), make(NelderMead)]
    for study in studies:
        study.optimize(objective, 30)
    assert len({study.trials[-1].value for study in studies}) == 1


@pytest.mark.parametrize("cls", [AutoOptimizer, NelderMead])
def test_enqueued_and_added_trials_count(cls):
    def well(trial):
        return -math.exp(-bowl(trial) / 0.5)

    study, source = make(cls, 60), optuna.create_study()
    source.optimize(well, 3)
    study.add_trials(source.trials)
    study.enqueue_trial({"x": 1.4, "y": -2.2})
    study.optimize(well, 4)
    study.enqueue_trial({"x": -4.0})
    study.optimize(well, 50)
    assert study.trials[3].params == {"x": 1.4, "y": -2.2}
    assert study.trials[7].params["x"] == -4.0
    assert study.best_value < -0.95


@pytest.mark.parametrize("cls", [AutoOptimizer, CMAES])
def test_threads(cls):
    together = threading.Barrier(4)

    def objective(trial):
        value = bowl(trial)
        together.wait(60)
        return value

    study = make(cls, 40)
    study.optimize(objective, 40, n_jobs=4)
    assert len(study.get_trials(states=[State.COMPLETE])) == 40
    if cls is AutoOptimizer:  # CMA-ES repeats some points, to test for noise
        assert distinct(study) == 40
        assert study.best_value < 0.05


def test_a_trial_that_never_ends_does_not_stop_a_step():
    study = make(NelderMead, 100)
    study.optimize(bowl, 5)
    bowl(study.ask())
    study.optimize(bowl, 100)
    assert study.best_value < 1e-3


def test_workers_that_share_a_database_and_a_resumed_study(tmp_path):
    settings = {"storage": f"sqlite:///{tmp_path}/study.db", "study_name": "shared"}
    workers = [make(load_if_exists=True, **settings) for _ in range(3)]
    for _ in range(6):
        trials = [(trial := study.ask(), bowl(trial)) for study in workers]
        for study, (trial, value) in zip(workers, trials, strict=True):
            study.tell(trial, value)
    bowl(workers[0].ask())  # its process dies

    resumed = make(load_if_exists=True, **settings)
    resumed.optimize(bowl, 11)
    assert distinct(resumed) == 30
    assert min(trial.value for trial in resumed.trials[19:]) < 0.001


@pytest.mark.filterwarnings("ignore:.*outside the space")
def test_a_resumed_study_with_another_range():
    study = make()
    study.optimize(bowl, 12)
    study.sampler = make().sampler

    def narrowed(trial):
        x, y = trial.suggest_float("x", 2, 9), trial.suggest_float("y", -5, 5)
        return (x - 1) ** 2 + (y + 2) ** 2

    study.optimize(narrowed, 18)
    assert min(trial.value for trial in study.trials[12:]) < 1.02


def test_a_small_space_is_covered_and_then_goes_on():
    study = make(BlindRandomSearch)
    study.optimize(lambda t: t.suggest_int("a", 0, 2) + t.suggest_int("b", 0, 3), 12)
    assert distinct(study) == 12
    study.optimize(lambda t: t.suggest_int("a", 0, 2) + t.suggest_int("b", 0, 3), 5)
    assert len(study.get_trials(states=[State.COMPLETE])) == 17


def two_bowls(trial):
    """The front is the line from x = -1 to 1, at y = 0."""
    x, y = trial.suggest_float("x", -3, 3), trial.suggest_float("y", -3, 3)
    return (x - 1) ** 2 + y**2, -((x + 1) ** 2) - y**2


def test_several_objectives_spread_along_the_front_in_a_resumed_study(tmp_path):
    def objective(trial):
        values = two_bowls(trial)
        if trial.number in (0, 3, 5):
            raise optuna.TrialPruned if trial.number < 5 else ZeroDivisionError
        return (math.inf, values[1]) if trial.number == 6 else values

    settings = {"storage": f"sqlite:///{tmp_path}/study.db", "study_name": "both"}
    settings |= {"directions": ["minimize", "maximize"], "load_if_exists": True}
    for _ in range(2):
        study = make(**settings)
        study.optimize(objective, 15, catch=ZeroDivisionError)
    near = [t.params["x"] for t in study.best_trials if abs(t.params["y"]) < 0.25]
    assert len(near) >= 12  # at random: one
    assert np.ptp(near) > 1.5


@pytest.mark.skipif(not hasattr(optuna.Trial, "set_constraint"), reason="old Optuna")
def test_a_constraint_cuts_the_front_short_with_trials_side_by_side():
    study = make(directions=["minimize", "maximize"])
    for _ in range(10):
        trials = [(trial := study.ask(), two_bowls(trial)) for _ in range(3)]
        for trial, values in trials:
            trial.set_constraint("left", trial.params["x"])
            study.tell(trial, values)
    assert distinct(study) == 30
    assert sum(abs(t.params["y"]) < 0.25 for t in study.best_trials) >= 10
    assert sum(t.params["x"] > 0.05 for t in study.trials[15:]) <= 2


def test_an_optimizer_for_one_loss_refuses_several_objectives_at_once():
    study = make(CMAES, directions=["minimize", "maximize"])
    with pytest.raises(ValueError, match=r"CMAES takes one loss.*AutoOptimizer"):
        study.optimize(two_bowls, 1)


def test_a_sampler_can_be_pickled_and_serve_another_study():
    study = make()
    study.optimize(bowl, 6)
    copy = pickle.loads(pickle.dumps(study))
    for one in (study, copy):
        one.optimize(bowl, 3)
    assert copy.trials[-1].params == study.trials[-1].params
    other = optuna.create_study(sampler=study.sampler)
    other.optimize(lambda trial: (trial.suggest_float("x", 10, 20) - 13) ** 2, 20)
    assert other.best_value < 0.01


def test_bad_input():
    for name, value in {
        "bounds": (0, 1),
        "maximize": True,
        "target": 0.0,
        "objectives": {"a": "min"},
    }.items():
        with pytest.raises(ValueError, match=f"Leave {name} unset"):
            as_optuna_sampler(CMAES(**{name: value}))
    study = make(NelderMead)
    for _ in range(2):
        with pytest.raises(ValueError, match=r"categorical.*AutoOptimizer"):
            study.optimize(lambda trial: trial.suggest_categorical("c", [1, 2, 3]), 3)


def test_without_optuna():
    script = (
        "import sys; sys.modules['optuna'] = None;"
        "from sklearn_stochopt import adapters; adapters.as_optuna_sampler()"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "ImportError: as_optuna_sampler needs Optuna" in run.stderr


def test_a_finished_trial_at_the_point_of_a_running_one_does_not_end_the_study():
    sampler = as_optuna_sampler(BlindRandomSearch(random_state=0))
    study = optuna.create_study(sampler=sampler)
    study.optimize(lambda trial: trial.suggest_int("k", 0, 99), n_trials=2)
    running = study.ask()
    k = running.suggest_int("k", 0, 99)
    twin = {"params": {"k": k}, "distributions": running.distributions, "value": k}
    study.add_trial(optuna.trial.create_trial(**twin))
    study.optimize(lambda trial: trial.suggest_int("k", 0, 99), n_trials=1)
    study.tell(running, k + 0.5)
    study.optimize(lambda trial: trial.suggest_int("k", 0, 99), n_trials=2)
    assert [trial.state.name for trial in study.trials] == ["COMPLETE"] * 7
