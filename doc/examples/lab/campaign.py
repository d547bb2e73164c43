"""The campaign's settings, which every day's script shares."""

from sklearn_stochopt import AutoOptimizer, Integer, Ordinal, Real

SPACE = {
    "heat": Integer(40, 100, step=5),
    "catalyst": Real(0.5, 3, step=0.1),
    "solvent": ["water", "ethanol", "acetone"],
    "stirring": Ordinal(["slow", "medium", "fast"]),
}


def open_campaign():
    """Return the optimizer, with all that its journal holds."""
    return AutoOptimizer(
        space=SPACE,
        maximize=True,
        noisy=True,
        max_evals=40,
        asynchronous=True,
        checkpoint="campaign.jsonl",
        random_state=0,
    )
