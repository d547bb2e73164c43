"""Readers of the published tables and models in the folder that ``--data`` names."""

import csv
import json
from collections import defaultdict

import numpy as np

from sklearn_stochopt import Integer, Real

NETWORK = {
    "batch_size": Integer(16, 512, log=True),
    "learning_rate": Real(1e-4, 0.1, log=True),
    "momentum": Real(0.1, 0.99),
    "weight_decay": Real(1e-5, 0.1),
    "num_layers": Integer(1, 5),
    "max_units": Integer(64, 1024, log=True),
    "max_dropout": Real(0, 1),
}
EPOCHS = 52


def table(path, choices, levels, outcome):
    """Return the space, the mean loss and the noise of a table to maximise.

    Levels are numbered in their order. A design that the table lacks is replaced by
    the nearest one, and a measurement is one of the design's replicates.
    """
    with path.open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    names = [*choices, *levels]
    read = dict.fromkeys(choices, str) | dict.fromkeys(levels, float)
    values = {name: sorted({read[name](row[name]) for row in rows}) for name in names}
    replicates = defaultdict(list)
    for row in rows:
        design = tuple(values[name].index(read[name](row[name])) for name in names)
        replicates[design].append(-outcome(row))
    designs = np.array(list(replicates))
    extent = np.ptp(designs, axis=0)

    def losses(point):
        design = tuple(point[name] for name in names)
        if design not in replicates:
            design = tuple(
                designs[(((designs - design) / extent) ** 2).sum(1).argmin()]
            )
        return replicates[design]

    def noise(point, rng):
        return rng.choice(losses(point)) - np.mean(losses(point))

    space = {name: list(range(len(values[name]))) for name in choices}
    space |= {name: Integer(0, len(values[name]) - 1) for name in levels}
    return {
        "space": space,
        "loss": lambda point: float(np.mean(losses(point))),
        "noise": noise if len(replicates) < len(rows) else None,
    }


def lcbench_model(data):
    """Return a function from a task and a point to the seconds and the accuracy."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    model = onnxruntime.InferenceSession(data / "lcbench/model.onnx", options)
    codes = json.loads((data / "lcbench/encoding.json").read_text())["OpenML_task_id"]

    def outcomes(task, point):
        inputs = {
            "x_cat": np.int32([[codes[str(task)]]]),
            "x_cont": np.float32([[EPOCHS, *(point[name] for name in NETWORK)]]),
        }
        return model.run(None, inputs)[0][0, :2].tolist()

    return outcomes
