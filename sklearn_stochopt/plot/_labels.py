"""Text on the axes: what is measured, the variables' names, and long labels."""

import textwrap
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from sklearn.utils.validation import check_is_fitted

from .._studies import Replications
from ._outcomes import goals_of

#: A tick's label is cut to this many characters, unless it then equals another.
MAX_LABEL = 26
#: A small panel has room for this many characters side by side, in so many lines.
MAX_ROW, MAX_LINES = 32, 4


def as_text(label: Any) -> str:
    """Keep Matplotlib from reading a label as a formula, or hiding it."""
    text = str(label).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


def variable_label(name: str) -> str:
    if name.isdigit():
        return f"x[{name}]"
    return as_text(textwrap.fill(name, MAX_ROW))


def wrapped(name: str, width: int = MAX_ROW) -> str:
    """Return a name in a few lines, with its middle cut out if need be."""
    # Lines may break after an underscore, as they do at a space.
    text = shorten([name], 5 * width // 2)[0].replace("_", "_ ")
    return as_text(textwrap.fill(text, width).replace("_ ", "_"))


def outcome_label(result: Any) -> str:
    """Return what an optimizer, a search or replications have measured."""
    if hasattr(result, "maximize"):
        if isinstance(result, Replications):
            name = result._score_name
        else:
            name = next(iter(result.objectives or ["loss"]))
        return "objective" if result.maximize and name == "loss" else wrapped(name)
    return score_column(result).replace("_", " ")


def score_column(search: Any) -> str:
    """Return the column of ``cv_results_`` that a search has maximized."""
    check_is_fitted(search, "cv_results_")
    if goals_of(search) is not None:
        return f"mean_test_{search._findings.metric}"
    keys = [name for name in search.cv_results_ if name.startswith("mean_test_")]
    return next((k for k in keys if k == f"mean_test_{search.refit}"), keys[0])


def label_ticks(
    ax: Any, places: Any, labels: Sequence[Any], row: int = MAX_ROW
) -> None:
    """Label the horizontal axis, which has room for `row` characters.

    Labels are wrapped if that makes them fit, and else shortened and set upright.
    """
    texts = [" ".join(str(label).split()) for label in labels]
    width = max(row // max(len(texts), 1) - 1, 1)
    wrapped = [textwrap.wrap(text, width, break_long_words=False) for text in texts]
    if all(len(w) <= MAX_LINES and all(len(s) <= width for s in w) for w in wrapped):
        ax.set_xticks(places, [as_text("\n".join(lines)) for lines in wrapped])
    else:
        texts = [as_text(text) for text in shorten(texts)]
        ax.set_xticks(places, texts, rotation=90, fontsize="small")


def shorten(texts: Sequence[str], width: int = MAX_LABEL) -> list[str]:
    """Cut the middle out of long texts, but keep what tells them apart."""
    half = width // 2
    alike = defaultdict(list)
    for text in dict.fromkeys(texts):
        alike[text if len(text) <= width else (text[:half], text[1 - half :])].append(
            text
        )
    short = {}
    for ends, group in alike.items():
        if len(group) == 1:
            short[group[0]] = ends if isinstance(ends, str) else "…".join(ends)
            continue
        # They differ only in the middle: start a little before the first difference.
        same = [len(set(letters)) == 1 for letters in zip(*group, strict=False)]
        start = max([*same, False].index(False) - 2, 1)
        rests = shorten([text[start:] for text in group], max(half, 10))
        for text, rest in zip(group, rests, strict=True):
            short[text] = f"{text[: min(half // 2, start)]}…{rest}"
    return [short[text] for text in texts]
