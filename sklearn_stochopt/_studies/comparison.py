"""Several optimizers' replications side by side, with tests and a table."""

import html
import math
from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import Any

import numpy as np

from .replications import Replications
from .statistics import Test, holm, paired_test, welch_test


class Comparison(Mapping[Any, Replications]):
    """What `compare` returns: a mapping from labels to `Replications`, as a table.

    Attributes
    ----------
    paired : bool
        Whether the replications shared their seeds, so that the tests are paired.
    best : object
        The label with the best mean loss, or the largest mean hypervolume.
    tests : dict of columns
        A two-sided t-test for each pair: ``first``, ``second``, ``difference`` (of
        their means), ``t``, ``df``, ``p_value``, and ``p_holm``, which allows for
        the number of pairs.
    """

    def __init__(
        self, runs: dict[Any, Replications], *, paired: bool, maximize: bool
    ) -> None:
        self._runs, self.paired = runs, paired
        sign = -1 if maximize else 1
        means = [sign * replications.mean for replications in runs.values()]
        self._ranked = [list(runs)[i] for i in np.argsort(means, kind="stable")]
        self.best = self._ranked[0]
        pairs = list(combinations(runs, 2))
        rows = np.reshape([self._test(runs[a], runs[b]) for a, b in pairs], (-1, 4))
        self.tests: dict[str, Any] = {
            "first": [a for a, _ in pairs],
            "second": [b for _, b in pairs],
            **dict(zip(Test._fields, rows.T, strict=True)),
            "p_holm": holm(rows[:, -1]),
        }

    def _test(self, a: Replications, b: Replications) -> Test:
        if not self.paired:
            return welch_test(a.losses, b.losses)
        shared = set(a.seeds) & set(b.seeds)
        return paired_test(*(r.losses[[s in shared for s in r.seeds]] for r in (a, b)))

    def __getitem__(self, label: Any) -> Replications:
        return self._runs[label]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._runs)

    def __len__(self) -> int:
        return len(self._runs)

    def to_frame(self) -> Any:
        """Return the table as a pandas DataFrame, indexed by label, best first.

        Its columns are ``mean``, ``low`` and ``high`` (a 95% interval), ``std``,
        ``n_replications``, ``n_failed``, ``n_evals`` (the mean) and ``p_holm``
        (against the best).
        """
        import pandas as pd

        index = pd.Index(self._ranked, name="optimizer", tupleize_cols=False)
        return pd.DataFrame([self._row(label) for label in self._ranked], index=index)

    def _row(self, label: Any) -> dict[str, Any]:
        runs, tests = self[label], self.tests
        pairs = zip(tests["first"], tests["second"], tests["p_holm"], strict=True)
        against_best = (p for a, b, p in pairs if {a, b} == {label, self.best})
        low, high = runs.confidence_interval()
        return {
            "mean": runs.mean,
            "low": low,
            "high": high,
            "std": runs.std,
            "n_replications": len(runs),
            "n_failed": len(runs.failures),
            "n_evals": runs.n_evals.mean() if len(runs) else math.nan,
            "p_holm": next(against_best, math.nan),
        }

    def _cells(self) -> list[list[str]]:
        score = self[self.best]._score_name
        table = [["optimizer", f"mean {score}", "95% interval", "runs", "evals", "p"]]
        for label in self._ranked:
            row = self._row(label)
            digits = _digits(row["mean"], row["high"] - row["low"])
            mean, low, high = (f"{row[k]:.{digits}g}" for k in ("mean", "low", "high"))
            failed = f" (+{row['n_failed']} failed)" if row["n_failed"] else ""
            count, evals = f"{row['n_replications']}{failed}", f"{row['n_evals']:.0f}"
            p = "best" if label == self.best else f"{row['p_holm']:.2g}"
            table.append([str(label), mean, f"[{low}, {high}]", count, evals, p])
        return table

    def _caption(self) -> str:
        test = "paired t-test" if self.paired else "Welch's t-test"
        return f"p: {test} against the best, with Holm's correction"

    def __repr__(self) -> str:
        table = self._cells()
        first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
        lines = [
            "  ".join([label.ljust(first), *map(str.rjust, cells, widths)])
            for label, *cells in table
        ]
        return "\n".join([*lines, self._caption()])

    def _repr_html_(self) -> str:
        rows = "".join(
            "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in row) + "</tr>"
            for row, tag in zip(self._cells(), ["th"] + ["td"] * len(self), strict=True)
        )
        # These classes keep MathJax from reading a label's dollar signs as a formula.
        return (
            '<table class="tex2jax_ignore mathjax_ignore">'
            f"<caption>{html.escape(self._caption())}</caption>{rows}</table>"
        )


def _digits(mean: float, width: float) -> int:
    """Return enough digits to tell the ends of an interval apart."""
    if not 0 < width < abs(mean) < math.inf:
        return 4
    return min(max(math.ceil(math.log10(abs(mean) / width)) + 2, 4), 12)
