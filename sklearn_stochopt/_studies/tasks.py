"""Running replications on workers, and keeping those that have finished."""

import hashlib
import math
import warnings
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import clone

from .._core import StochasticOptimizer
from .._core.problem import ProblemSpec
from .._core.progress import progress_bar
from .._core.seeding import seed_sequence
from .._space import named_space
from .._storage import plain
from .._storage.fingerprint import outline
from .._storage.store import Job, ResultStore, key_of
from .._storage.values import load_value, number
from .._tables.columns import path_points
from .._typing import Seed
from .._workers.errors import summary
from .._workers.workers import Workers
from .fronts import (
    FrontReplications,
    check_reference,
    default_reference,
    outcome_with_fronts,
)
from .replications import Outcome, Replications, checkpoints


@dataclass
class Study:
    """What all replications share. Calling it runs one."""

    optimizers: Mapping[Any, StochasticOptimizer]
    loss: Callable[..., Any]
    true_loss: Callable[[Any], Any] | None

    def __call__(self, label: Any, seed: int, journal: Path | None) -> Outcome:
        opt = clone(self.optimizers[label])
        opt.set_params(random_state=seed, checkpoint=journal).fit(self.loss)
        if opt.objectives is not None:
            return outcome_with_fronts(opt, self.true_loss)
        path = opt.path_
        steps = checkpoints(0, opt.n_evals_)
        steps = steps[steps >= path["n_evals"][0]]
        rows = np.searchsorted(path["n_evals"], steps, "right") - 1
        if self.true_loss is None:
            curve = path["loss"][rows]
        else:
            distinct, places = np.unique(rows, return_inverse=True)
            points = path_points(path, distinct, opt.x_)
            curve = np.array([np.asarray(self.true_loss(x)).item() for x in points])
            curve = curve.astype(float)[places]
        if math.isnan(curve[-1]):
            raise ValueError(
                "The final loss is NaN. Give a true_loss that is a number at x_, or "
                "let the optimizer measure its answer, with n_final_evals > 0."
            )
        steps, curve = steps.tolist(), curve.tolist()
        return Outcome(opt.x_, curve[-1], opt.n_evals_, steps, curve)


def run_study(
    study: Study,
    n_replications: int,
    *,
    paired: bool,
    reference: Mapping[str, float] | None,
    n_jobs: int | None,
    random_state: Seed,
    checkpoint: Any,
    verbose: bool | int,
) -> dict[Any, Replications]:
    """Return each optimizer's replications."""
    for opt in study.optimizers.values():  # bad settings fail here, and only once
        clone(opt).set_params(checkpoint=None, random_state=0).ask(0)
    goals = ProblemSpec.of(next(iter(study.optimizers.values()))).build_goals()
    check_reference(reference, goals)
    entropy: Any = seed_sequence(random_state).entropy
    with ExitStack() as stack:
        store = _store(
            study, checkpoint, None if random_state is None else str(entropy)
        )
        entropy = stack.enter_context(store).seed(entropy)
        seeds = {
            label: _seeds(entropy, n_replications, None if paired else label)
            for label in study.optimizers
        }
        done: dict[tuple[Any, int], Outcome] = {}
        tasks, keys = {}, {}
        for label, opt in study.optimizers.items():
            kind = _name_in(store, study, opt)
            for seed in seeds[label]:
                keys[label, seed] = key = key_of([kind, str(seed), str(label)])
                if (stored := store.get(key)) is not None:
                    done[label, seed] = _load(stored, opt)
                else:
                    journal = _journal(checkpoint, opt, key)
                    if checkpoint is None and journal and not journal.exists():
                        journal = _legacy_journal(store, study, label, seed) or journal
                    tasks[label, seed] = {
                        "label": label,
                        "seed": seed,
                        "journal": journal,
                    }

        errors: dict[tuple[Any, int], Exception] = {}
        if verbose:
            bar = progress_bar(len(keys), "replications", "run", len(done))
            stack.enter_context(bar)
        workers = stack.enter_context(Workers(study, n_jobs, calls_a_loss=True))
        for task, outcome, error in workers.run(tasks):
            if error is not None:
                errors[task] = error
            else:
                done[task] = outcome
                if checkpoint is not None:
                    store.put(keys[task], _dump(outcome, study.optimizers[task[0]]))
                    store.flush()
                    if study.optimizers[task[0]].checkpoint is None:
                        tasks[task]["journal"].unlink(missing_ok=True)
            if verbose:
                bar.update()
    runs = {label: _collect(label, seeds[label], done, errors) for label in seeds}
    if goals is None:
        return {
            label: Replications(*runs[label], bool(opt.maximize))
            for label, opt in study.optimizers.items()
        }
    reference = reference or default_reference(done.values(), goals)
    return {label: FrontReplications(*runs[label], goals, reference) for label in runs}


def _store(study: Study, checkpoint: Any, seed: str | None) -> ResultStore:
    functions = {"loss": study.loss, "true loss": study.true_loss}

    def legacy_names() -> list[str]:
        from .._storage.legacy.folders import study_names

        return study_names([study.loss, study.true_loss], seed)

    settings = [*map(plain.name_of, functions.values()), seed]
    return ResultStore(checkpoint, Job("study", settings, functions, legacy_names))


def _name_in(store: ResultStore, study: Study, opt: StochasticOptimizer) -> str:
    """Return a name for an optimizer's replications that no other study has."""
    inputs = {"optimizer": plain.optimizer_settings(opt)}
    if store.file is None and opt.checkpoint is None:
        return ""
    if store.is_legacy:
        return store.variant(_legacy_name(store, study, opt), inputs)
    settings = [type(opt).__name__, plain.dump(inputs)]
    if store.file is not None:
        return store.variant(key_of([store.file.path.stem, *settings]), inputs)
    # With no folder, nothing lists the losses, so the journals' names tell them apart.
    losses = [[plain.dump(f), outline(f)] for f in (study.loss, study.true_loss)]
    return key_of([losses, *settings])


def _legacy_name(store: ResultStore, study: Study, opt: StochasticOptimizer) -> str:
    from .._storage.legacy.folders import optimizer_name

    stem = "" if store.file is None else store.file.path.stem
    unseeded = clone(opt).set_params(random_state=None)
    return optimizer_name(stem, [study.loss, study.true_loss], unseeded)


def _seeds(entropy: int, n: int, label: Any) -> list[int]:
    """Return seeds that stay the same when replications or optimizers are added."""
    key = (
        () if label is None else tuple(hashlib.sha256(str(label).encode()).digest()[:8])
    )
    children = np.random.SeedSequence(entropy, spawn_key=key).spawn(n)
    return [int(child.generate_state(1, np.uint64)[0]) >> 1 for child in children]


def _journal(checkpoint: Any, opt: StochasticOptimizer, key: str) -> Path | None:
    """Return a path for one replication's measurements, which no other one has."""
    if opt.checkpoint is not None:
        path = Path(opt.checkpoint)
        return path.with_stem(f"{path.stem}-{key}").expanduser().absolute()
    if checkpoint is None:
        return None
    return Path(checkpoint).expanduser().absolute() / f"unfinished-{key}.jsonl"


def _legacy_journal(
    store: ResultStore, study: Study, label: Any, seed: int
) -> Path | None:
    """Return the journal that release 0.1.0 kept beside an optimizer's checkpoint."""
    opt = study.optimizers[label]
    key = key_of([_legacy_name(store, study, opt), str(seed), str(label)])
    path = _journal(None, opt, key)
    return path if path and path.exists() else None


def _dump(outcome: Outcome, opt: StochasticOptimizer) -> dict[str, Any]:
    x, fronts = outcome.x, [Y.tolist() for Y in outcome.fronts]
    return ({"fronts": fronts} if fronts else {}) | {
        "x": x.tolist() if opt.space is None else named_space(opt.space).dump_point(x),
        "n_evals": outcome.n_evals,
        "steps": outcome.steps,
        "curve": [number(loss) for loss in outcome.curve],
    }


def _load(stored: dict[str, Any], opt: StochasticOptimizer) -> Outcome:
    x, curve = stored["x"], [load_value(loss) for loss in stored["curve"]]
    x = np.array(x) if opt.space is None else named_space(opt.space).load_point(x)
    m = len(opt.objectives or ())
    fronts = [np.reshape(Y, (-1, m)) for Y in stored.get("fronts", ())]
    loss = curve[-1] if curve else math.nan
    return Outcome(x, loss, stored["n_evals"], stored["steps"], curve, fronts)


def _collect(
    label: Any,
    seeds: list[int],
    done: dict[tuple[Any, int], Outcome],
    errors: dict[tuple[Any, int], Exception],
) -> tuple[dict[int, Outcome], dict[int, str]]:
    outcomes = {seed: done[label, seed] for seed in seeds if (label, seed) in done}
    failed = {seed: errors[label, seed] for seed in seeds if seed not in outcomes}
    if failed:
        seed, error = next(iter(failed.items()))
        message = (
            f"{len(failed)} of {len(seeds)} replications of {label} failed. The first, "
            f"with random_state={seed}: {summary(error)}"
        )
        if not done:
            raise RuntimeError(message) from error
        warnings.warn(message, stacklevel=2)
    return outcomes, {seed: summary(e) for seed, e in failed.items()}
