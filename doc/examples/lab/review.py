"""Next Monday: correct a typo, and see what has been learnt."""

import pandas as pd
from campaign import open_campaign

with open_campaign() as opt:
    history = pd.DataFrame(opt.history_)
    typos = history[history["loss"] > 100]  # no yield exceeds 100%
    opt.correct(ids=typos["id"], y=typos["loss"] / 10)

print("Best so far:", opt.x_)
trials = pd.DataFrame([opt.x_ | {"heat": heat} for heat in (50, 75, 100)])
trials["predicted"], trials["std"] = opt.surrogate_.predict(trials, return_std=True)
print(trials.round(1))
print(pd.Series(opt.importances_).round(2))
