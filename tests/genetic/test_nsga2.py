"""The genetic algorithm on several outcomes, and AutoOptimizer's handover to it."""

import numpy as np
import pytest
from numpy.testing import assert_equal

from sklearn_stochopt import AutoOptimizer, GeneticAlgorithm, Integer, Real
from sklearn_stochopt._auto import handover
from sklearn_stochopt._pareto import hypervolume

BOTH = {"f": "min", "g": "min"}


def zdt1(x):
    """The front is g = 1 - root f, and its hypervolume below (1, 1) is 2/3."""
    distance = 1 + 9 * np.abs(x[1:] - 0.3).mean()
    return {"f": x[0], "g": distance - np.sqrt(x[0] * distance)}


def volume(opt, reference=(1, 1)):
    front = opt.pareto_front_
    return hypervolume(np.c_[front["outcome_f"], front["outcome_g"]], reference)


def make(n_dims=6, **settings):
    usual = {"bounds": [(0, 1)] * n_dims, "objectives": BOTH, "random_state": 0}
    return GeneticAlgorithm(**usual | settings)


def test_members_rank_by_feasibility_front_and_crowding():
    # f, g, c. The ends of the first front, its middle by room, the second front, two
    # that are past the limit, and one whose outcome failed.
    ends, middle = [(0, 10, 0), (10, 0, 0)], [(6, 3, 0), (2, 8, 0), (1, 9, 0)]
    rest = [(7, 7, 0), (0, 0, 2), (-1, -1, 5), (None, -5, 0)]
    rows = [dict(zip("fgc", y, strict=True)) for y in ends + middle + rest]
    order = np.random.default_rng(0).permutation(9)
    opt = make(1, outcome_constraints={"c": (None, 1)}, population_size=9)
    opt.tell(order[:, None] / 10, [rows[i] for i in order], external=True)
    ranked = (10 * opt.population_[:, 0]).round()
    assert set(ranked[:2]) == {0, 1}
    assert_equal(ranked[2:], np.arange(2, 9))


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"coding": "gray", "n_bits": 10},
        {"selection": "roulette", "crossover": "one_point"},
        {"asynchronous": True},
    ],
    ids=str,
)
def test_it_finds_the_whole_front(settings):
    opt = make(max_evals=2000, **settings).fit(zdt1)
    assert volume(opt) > 0.9 * 2 / 3  # as many random points reach 0.5 of it


def test_a_generation_has_as_many_children_as_members_unless_elites_are_set():
    for n_elites, n_children in [(None, 20), (15, 5)]:
        opt = make(population_size=20, n_elites=n_elites, n_final_evals=0)
        history = opt.set_params(max_evals=80).fit(zdt1).history_
        assert_equal(np.bincount(history["iteration"])[-3:], n_children)
        assert len(opt.population_) == 20


def test_it_reaches_a_small_feasible_region_and_its_best_point():
    def loss(x):  # a ball that holds 1e-5 of the box
        return {"f": x.sum(), "c": np.linalg.norm(x - 0.7)}

    opt = make(5, objectives={"f": "min"}, outcome_constraints={"c": (None, 0.07)})
    opt.set_params(max_evals=3000).fit(loss)
    assert loss(opt.x_)["c"] <= 0.07
    assert opt.loss_ < 3.5 - 0.9 * 0.07 * np.sqrt(5)


def test_a_lost_part_of_the_front_returns():
    def loss(x):  # below 0.9, selection drives x[0] toward 0
        return {"f": 1 + x[1] - (x[0] > 0.9), "g": x[0] + x[1]}

    start = np.full((12, 2), [0.0, 0.5])
    for seed in range(5):
        opt = make(2, initial_population=start, max_evals=1000, random_state=seed)
        assert opt.fit(loss).pareto_front_["outcome_f"][0] < 0.1


def test_mixed_variables_give_the_exact_front_without_repeats():
    space = {f"n{j}": Integer(0, 4) for j in range(4)} | {"c": list("abcdef")}

    def loss(p):
        waste = abs(p["n1"] - 1) + abs(p["n2"] - 3) + p["n3"] + (p["c"] != "e")
        return {"f": p["n0"] + waste, "g": 4 - p["n0"] + waste}

    opt = make(bounds=None, space=space, max_evals=600, n_final_evals=0).fit(loss)
    assert_equal(opt.pareto_front_["param_n0"], range(5))
    assert_equal(opt.pareto_front_["outcome_g"], range(4, -1, -1))
    assert len({*zip(*(opt.history_[f"param_{k}"] for k in space), strict=True)}) == 600


def test_failed_outcomes_do_not_derail_it():
    def loss(x, rng):
        y = zdt1(x)
        return None if x[1] > 0.6 else y | {"g": None} if rng.random() < 0.2 else y

    assert volume(make(max_evals=2500).fit(loss)) > 0.9 * 2 / 3


def test_under_noise_repeats_keep_the_answer_feasible():
    def loss(x, rng):
        return {"f": rng.normal(-x.sum(), 0.05), "c": rng.normal(x @ x, 0.05)}

    opt = make(2, objectives={"f": "min"}, outcome_constraints={"c": (None, 0.5)})
    X = np.array([opt.set_params(random_state=s).fit(loss).x_ for s in range(10)])
    assert ((X**2).sum(axis=1) <= 0.5).sum() >= 8
    assert X.sum(axis=1).mean() > 0.93  # the best is 1


def test_spread_tol_waits_for_feasible_members():
    opt = make(2, objectives={"f": "min"}, outcome_constraints={"c": (0.95, None)})
    opt.set_params(spread_tol=0.1).fit(lambda x: {"f": 0.0, "c": x[0]})
    assert opt.stop_reason_ == "spread_tol"
    assert (opt.population_[:, 0] >= 0.95).all()


@pytest.mark.parametrize("name", ["mutate_elites", "remeasure"])
def test_settings_that_discard_measurements_are_refused(name):
    with pytest.raises(ValueError, match=name):
        make(**{name: True}).ask()


def test_auto_hands_its_points_over_on_a_long_run(
    monkeypatch, tmp_path, assert_same_run
):
    monkeypatch.setattr(handover, "HANDOVER", 30)
    settings = {"bounds": [(0, 1)] * 4, "objectives": BOTH, "max_evals": 1000}
    opt = AutoOptimizer(**settings, random_state=0).partial_fit(zdt1)
    assert opt.method_ == "Gaussian process"
    opt.set_params(warm_start=True).fit(zdt1)
    assert opt.method_ == "genetic algorithm"
    assert volume(opt) > 0.9 * 2 / 3
    stored = AutoOptimizer(**settings, random_state=0, checkpoint=tmp_path / "a.jsonl")
    while stored.partial_fit(zdt1).n_evals_ < 100:
        pass
    params = stored.get_params()
    del stored
    assert_same_run(opt, AutoOptimizer(**params).fit(zdt1))


def test_auto_breeds_from_the_start_where_no_model_fits():
    space = {f"x{j}": Real(0, 1) for j in range(200)}
    opt = AutoOptimizer(space=space, objectives=BOTH, max_evals=60, random_state=0)
    opt.fit(lambda p: zdt1(np.array([*p.values()])))
    assert (opt.method_, opt.n_evals_) == ("genetic algorithm", 60)
