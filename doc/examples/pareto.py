"""Trade yield against cost, under a limit on an impurity. All three are noisy."""

from sklearn_stochopt import AutoOptimizer, Real, plot


def reaction(p, rng):
    best_yield = 95 * p["catalyst"] / (p["catalyst"] + 0.15)
    return {
        "yield": best_yield - (p["heat"] - 75) ** 2 / 80 + rng.normal(0, 2),
        "cost": 1 + 4 * p["catalyst"] + p["heat"] / 100 + rng.normal(0, 0.05),
        "impurity": p["heat"] / 30 + rng.normal(0, 0.05),
    }


opt = AutoOptimizer(
    space={"heat": Real(20, 90), "catalyst": Real(0.05, 1)},
    objectives={"yield": "max", "cost": "min"},
    outcome_constraints={"impurity": (None, 2.0)},
    max_evals=40,
    random_state=0,
).fit(reaction)
plot.plot_pareto(opt).figure.savefig("pareto.png", dpi=80)
print(opt.x_, opt.outcomes_)
