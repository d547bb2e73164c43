"""The modes and heuristics of the default optimizer, each with its way to be off."""

from ...harness.switch import switch, together

HYBRID = "_auto.hybrid:HybridSearch."
LOCAL = "_auto.local_search:LocalSearch."
LOCAL_ANSWER = LOCAL + "_answer_under_noise"
LOCAL_FIT = "_models.local_model:LocalModel.fit"
KERNEL = "_models.kernel:Kernel.__init__"
IMPROVEMENT = "_bayesian.factors.improvement:"
HYPERVOLUME = "_bayesian.factors.hypervolume:HypervolumeImprovement.of"
REPEATS = "_core.search.repeats:"

GLOBAL_MODEL = [
    switch(
        "short-scale-term", KERNEL, "values[2 * p :]", "values[2 * p :] * [1, 1e-12, 1]"
    ),
    switch("main-effects", KERNEL, "values[p : 2 * p]", "1e-12 * values[p : 2 * p]"),
    switch(
        "outcome-transform",
        "_models.fitting:_likelihood",
        "-size * np.array([transform.penalty for transform in transforms])",
        "-1e9 * np.arange(len(transforms))",
    ),
    switch(
        "outlier-removal",
        "_models.fitting:ModelFitter._fit",
        "(wild := reduction.outliers(process)).any()",
        "False",
    ),
    switch(
        "failure-model",
        "_bayesian.factors.feasibility:Success.applies",
        "models.failures is not None",
        "False",
    ),
    switch(
        "variance-inflation",
        "_models.outcome_model:OutcomeModel._moments",
        "VARIANCE_INFLATION",
        "0.0",
    ),
]
GLOBAL_SEARCH = [
    switch(
        "margin",
        IMPROVEMENT + "ExpectedImprovement.of",
        "FIRST_MARGIN * (1 - models.progress) * (factor > 1)",
        "0.0",
    ),
    # A factor of exactly 1 would switch the margin off too.
    switch(
        "exploration-factor",
        IMPROVEMENT + "exploration",
        "1 + (first - 1) * (1 - models.progress)",
        "1 + 1e-9",
    ),
    switch(
        "knowledge-gradient",
        "_bayesian.search:BayesianSearch.suggest",
        "KnowledgeGradient.applies(models)",
        "False",
    ),
    switch(
        "untried-answer",
        "_bayesian.answer:best_point",
        "is_risky or spent < LATE_SHARE * trials.domain.budget",
        "True",
    ),
    switch(
        "reference-schedule",
        HYPERVOLUME,
        "float(np.interp(progress, *REFERENCE_MARGINS))",
        "REFERENCE_MARGINS[1][1]",
    ),
]
PHASES = [
    switch(
        "heavy-noise-phase",
        HYBRID + "_noise_prolongs_phase",
        "is_unknown or noise_is_heavy(trials)",
        "False",
    ),
    switch(
        "descend-from-x0",
        HYBRID + "_end_initial_phase",
        "is_open and is_long and domain.x0_given and trials.noisy is not False",
        "False",
    ),
    switch(
        "exploration-phases",
        HYBRID + "_review",
        "self.exploration.is_due(descent, is_over, room)",
        "False",
    ),
    switch(
        "early-exploration",
        "_auto.exploration:Exploration.is_due",
        "is_over or descent.n_fresh",
        "True",
    ),
    switch(
        "urgent-exploration",
        "_auto.exploration:Exploration.is_due",
        "is_slow or is_urgent",
        "bool(is_slow)",
    ),
    switch(
        "restart-when-settled",
        HYBRID + "_is_over",
        "has_room and descent.settled",
        "False",
    ),
    switch(
        "back-to-best-descent",
        HYBRID + "_review",
        "room <= 0 and best and not (self._leads(descent) or best.converged)",
        "False",
    ),
]
LOCAL_SEARCH = [
    switch(
        "start-repeats",
        LOCAL + "update",
        "self.trials.noisy and self.trials.n_pairs and not self.n_restarts",
        "False",
    ),
    together(
        "incumbent",
        switch("", LOCAL_ANSWER, "incumbent.loss < bar", "False"),
        switch("", LOCAL_ANSWER, "incumbent.point_to_repeat(X, y, bar)", "None"),
    ),
    switch(
        "long-average",
        LOCAL_ANSWER,
        "minima.long_average(gaussian, self.n_fresh)",
        "None",
    ),
    switch(
        "widening",
        "_auto.widening:Widening.__init__",
        "np.unique(domain.scale[~domain.closed])[:MAX_GROUPS].tolist()",
        "[]",
    ),
    switch(
        "log-scale",
        "_auto.distribution:SearchDistribution.__init__",
        "one_sided(domain) | wide & ~domain.discrete",
        "np.zeros_like(wide)",
    ),
    switch("scale-tests", LOCAL + "_best_pole", "gain > POLE_MARGIN", "False"),
    switch(
        "local-transform",
        LOCAL_FIT,
        "int(np.argmax(merits - n / 2 * np.log(scales)))",
        "0",
    ),
    switch("far-nugget", LOCAL_FIT, "(features.r2 / d) ** 3", "np.zeros(n)"),
    switch("high-nugget", LOCAL_FIT, "high**2", "np.zeros(n)"),
    switch(
        "outlier-inflation",
        LOCAL_FIT,
        "_inflation(errors, variances, nuggets)",
        "np.ones(n)",
    ),
    switch(
        "axes-term",
        LOCAL + "_fit",
        "gaussian.A / gaussian.widths[:, None]",
        "0 * gaussian.A",
    ),
]
CORE = [
    switch(
        "recheck-after-jump",
        REPEATS + "repeat_is_due",
        "_steepest(seen, domain)[1] > JUMP_SLOPE",
        "False",
    ),
    switch(
        "repeat-where-steep",
        REPEATS + "point_to_repeat",
        "(x := _steepest(seen, domain)[0]) is not None",
        "False",
    ),
    switch(
        "start-test",
        "_core.start:_applies",
        "min(early) <= statistics.median(late) + CLEAR_PROGRESS * std",
        "False",
    ),
]
SWITCHES = [*CORE, *LOCAL_SEARCH, *PHASES, *GLOBAL_SEARCH, *GLOBAL_MODEL]
