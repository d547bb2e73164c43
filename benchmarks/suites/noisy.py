"""AutoOptimizer beside its peers on the BBOB functions, with and without noise."""

from functools import partial
from itertools import product

from ..harness import ours, report, runner
from ..peers import continuous
from ..peers.optuna import TPE
from ..tasks import bbob

# For each peer, {(dimension, evaluations for each): k}: it runs every k-th function.
EVERYTHING = dict.fromkeys(product(bbob.DIMENSIONS, bbob.BUDGETS_EACH), 1)
SMALL = {(2, 50): 1, (5, 50): 1, (2, 250): 4, (10, 50): 4}
PEERS = [
    (continuous.PYCMA, EVERYTHING),
    (continuous.PYCMA_HANDLER, EVERYTHING),
    (continuous.PYCMA_SURROGATE, EVERYTHING | {(20, 50): 3, (20, 250): 24}),
    (continuous.NGOPT, SMALL),
    (continuous.PYBADS, SMALL),
    (continuous.PYBOBYQA, SMALL),
    (TPE, {(2, 50): 1, (5, 50): 4, (2, 250): 8, (10, 50): 8}),
]


def n_seeds(sizes, task):
    """Thin the functions, starting at another one under each noise."""
    function, dimension, each, noise = bbob.levels(task)
    k = sizes.get((dimension, each))
    return int(k is not None and (function + list(bbob.NOISES).index(noise)) % k == 0)


def main(options):
    tasks = runner.select(bbob.all_tasks(), options)
    peers = [peer._replace(n_seeds=partial(n_seeds, sizes)) for peer, sizes in PEERS]
    found = runner.results("noisy", [ours.AUTO, *peers], tasks, options)
    groups = [{}, {}, {}, {}]
    for task in tasks:
        function, dimension, each, noise = bbob.levels(task)
        size = f"{dimension} variables, {dimension * each} evaluations"
        labels = [
            noise,
            # Its minimum is a corner, which a model hits exactly, even under noise.
            function != 5 and f"{noise}, without the linear slope",
            function >= 15 and f"{noise}, f15 to f24",
            f"{'no noise' if noise == 'none' else 'all noises'}, {size}",
        ]
        for group, label in zip(groups, labels, strict=True):
            if label:
                group.setdefault(label, []).append(task)
    report.show_groups(found, groups[0] | groups[1] | groups[2] | groups[3])
