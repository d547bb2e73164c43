"""The modes and heuristics of the default optimizer, each with its way to be off."""

from ...harness.switch import switch, together

BAYESIAN = "_bayesian.search:BayesianSearch."
TRADEOFFS = "_bayesian.tradeoffs:"
HYBRID = "_auto.hybrid:HybridSearch."
EXPLORATION = "_auto.exploration:Exploration."
LOCAL = "_auto.local_search:LocalSearch."
MODEL = "_auto.local_model:LocalModel."
KERNEL = "_gaussian_process.kernel:Kernel.__init__"
REPEATS = "_core.search.repeats:"

LARGE_POOL = "self.pool_share >= LARGE_POOL_SHARE"
baseline = switch("baseline", LOCAL + "_compare_with_start", "self.baseline", "None")
start_test = switch(
    "start-test",
    "_core.start:_applies",
    "min(early) <= statistics.median(late) + CLEAR_PROGRESS * std",
    "False",
)
plateau_gaps = switch(
    "plateau-gaps", BAYESIAN + "explore", "basins.has_plateau(model, rng)", "False"
)
survey = switch(
    "survey",
    BAYESIAN + "explore",
    "others or is_level or len(model.rows) < survey",
    "False",
)
follow = switch(
    "follow-basins",
    BAYESIAN + "explore",
    "basins.follow(rivals, model, acquisition, rng)",
    "trials.X[:0]",
)
factor = switch(
    "exploration-factor", BAYESIAN + "_exploration", "1 + (first - 1) * left", "1.0"
)
margin = switch("margin", BAYESIAN + "_exploration", "FIRST_MARGIN * left", "0.0")
explore = switch(
    "explore",
    BAYESIAN + "suggest",
    "may_explore and not self.domain.discrete.all()",
    "False",
)
turns = switch(
    "exploration-turns",
    HYBRID + "_review",
    "self.exploration.is_due(descent, is_over, room)",
    "False",
)

SWITCHES = [
    together(
        "large-pool",
        *(
            switch("", BAYESIAN + name, LARGE_POOL, "False")
            for name in ("__init__", "_acquisition", "_exploration")
        ),
    ),
    switch(
        "recheck-after-jump",
        REPEATS + "repeat_is_due",
        "_steepest(seen, domain)[1] > JUMP_SLOPE",
        "False",
    ),
    plateau_gaps,
    survey,
    follow,
    explore,
    switch(
        "knowledge-gradient",
        BAYESIAN + "most_promising",
        "self._is_locating(trials)",
        "False",
    ),
    switch(
        "heavy-noise-opening",
        HYBRID + "_noise_prolongs_opening",
        "is_unknown or noise_is_heavy(trials)",
        "False",
    ),
    switch(
        "noise-falls",
        "_bayesian.resolution:noise_falls_with_the_loss",
        "len(gaps) / 2 * np.log(ratio) - np.log(heights).sum() > EVIDENCE",
        "False",
    ),
    factor,
    margin,
    switch(
        "climb-answer",
        BAYESIAN + "recommend",
        "np.vstack([X, ascent.climb(merit, cube, X)])",
        "X",
    ),
    switch("caution", BAYESIAN + "recommend", "CAUTION", "0.0"),
    turns,
    together(
        "thinning",
        switch("", EXPLORATION + "thin", "has_room and row % THINNING == 0", "True"),
    ),
    switch(
        "best-of-neighbours",
        EXPLORATION + "best_of",
        "not (noise := trials.noise_std()) > 0",
        "True",
    ),
    switch(
        "width-at",
        HYBRID + "_descend_into",
        "min(share, max(self.exploration.width_at(found.x), MIN_WIDTH))",
        "share",
    ),
    switch("scale-is-wrong", HYBRID + "_has_opened", "self._scale_is_wrong()", "False"),
    switch(
        "plateau-opening",
        HYBRID + "_has_opened",
        "not plateaus or len(trials) >= SMALL_BUDGET",
        "True",
    ),
    switch(
        "descend-from-x0",
        HYBRID + "_end_opening",
        "is_open and is_brief and domain.x0_given and trials.noisy is not False",
        "False",
    ),
    baseline,
    start_test,
    together("both-start-rules", baseline, start_test),
    together(
        "incumbent",
        switch("", LOCAL + "_answer_under_noise", "incumbent.loss < bar", "False"),
        switch(
            "",
            LOCAL + "_answer_under_noise",
            "incumbent.point_to_repeat(X, y, bar)",
            "None",
        ),
    ),
    switch(
        "long-average",
        LOCAL + "_answer_under_noise",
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
        "_auto.gaussian:Gaussian.__init__",
        "one_sided(domain) | wide & ~domain.discrete",
        "np.zeros_like(wide)",
    ),
    switch("pole-tests", LOCAL + "_best_pole", "gain > POLE_MARGIN", "False"),
    switch(
        "random-failures",
        LOCAL + "_fit",
        "near[~random_failures(Z[near], failed)]",
        "near",
    ),
    switch(
        "failure-model",
        BAYESIAN + "_acquisition",
        "failure_model(cube(trials.X), failed, self.domain.categorical)",
        "None",
    ),
    switch(
        "local-warp",
        MODEL + "fit",
        "int(np.argmax(merits - n / 2 * np.log(scales)))",
        "0",
    ),
    together(
        "far-nugget",
        switch("", MODEL + "fit", "(self.r2 / d) ** 3", "np.zeros(n)"),
        switch("", MODEL + "evidence", "((Z**2).sum(axis=1) / d) ** 3", "np.zeros(n)"),
    ),
    switch(
        "high-nugget",
        MODEL + "fit",
        "(1 - own_share) * expected + own_share * np.maximum(t, 0)",
        "np.zeros(n)",
    ),
    switch(
        "outlier-inflation",
        MODEL + "fit",
        "_inflation(errors, variances, nuggets)",
        "np.ones(n)",
    ),
    switch(
        "axes-term",
        LOCAL + "_fit",
        "gaussian.A / gaussian.widths[:, None]",
        "0 * gaussian.A",
    ),
    switch(
        "short-scale-term", KERNEL, "values[2 * p :]", "values[2 * p :] * [1, 1e-12, 1]"
    ),
    switch("main-effects", KERNEL, "values[p : 2 * p]", "1e-12 * values[p : 2 * p]"),
    switch(
        "outlier-removal",
        "_bayesian.fitting:Fitter._fit",
        "(wild := reduction.outliers(process)).any()",
        "False",
    ),
    switch(
        "outcome-transform",
        "_bayesian.fitting:Fitter._likelihood",
        "transform.log_priors(len(rows))",
        "-1e9 * np.arange(T.shape[1])",
    ),
    together(
        "wider-error-bar",
        switch("", "_bayesian.answer:estimate_loss", "SELECTION_FACTOR", "1.0"),
    ),
    switch(
        "variance-inflation",
        "_bayesian.model:OutcomeModel._moments",
        "VARIANCE_INFLATION",
        "0.0",
    ),
    switch(
        "repeated-searches",
        TRADEOFFS + "TradeoffSearch.suggest",
        "N_SEARCHES if is_quick else 1",
        "1",
    ),
    switch(
        "reference-schedule",
        TRADEOFFS + "TradeoffSearch._improvement",
        "np.interp(progress, *REFERENCE_MARGINS)",
        "0.15 if m > 1 else np.interp(progress, *REFERENCE_MARGINS)",
    ),
    switch(
        "best-safe-point",
        TRADEOFFS + "TradeoffSearch.recommend",
        "goals.n_objectives > 1 or is_risky or not (is_late and len(points.rows))",
        "True",
    ),
    switch(
        "nearly-feasible",
        TRADEOFFS + "_best_first",
        "np.concatenate([first, near, *others, far])[:MAX_BASELINE]",
        "np.concatenate([first, *others, near, far])[:MAX_BASELINE]",
    ),
    switch(
        "repeat-where-steep",
        REPEATS + "point_to_repeat",
        "(x := _steepest(seen, domain)[0]) is not None",
        "False",
    ),
    together("factor-and-margin", factor, margin),
    together("all-gap-filling", plateau_gaps, survey),
    together("all-exploring", explore, turns),
    together("turns-by-plain-improvement", explore, plateau_gaps, survey, follow),
    together("turns-by-following-only", explore, plateau_gaps, survey),
]
