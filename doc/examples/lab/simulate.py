"""The laboratory's week, simulated: run the plan, with four mishaps."""

import numpy as np
import pandas as pd


def true_yield(heat, catalyst, solvent):
    """Heat matters most, then the catalyst and the solvent; stirring does not."""
    share = {"water": 0.8, "ethanol": 1.0, "acetone": 0.9}[solvent]
    peak = np.exp(-(((heat - 75) / 25) ** 2))
    return 110 * share * peak * catalyst / (catalyst + 0.6)


if __name__ == "__main__":
    rng = np.random.default_rng(0)
    sheet = pd.read_csv("plan.csv")
    sheet["real heat"] = sheet["heat"]
    sheet.loc[1, "real heat"] += 5 if sheet.loc[1, "heat"] < 100 else -5
    settings = sheet[["real heat", "catalyst", "solvent"]].to_numpy()
    sheet["yield"] = [round(true_yield(*row) + rng.normal(), 1) for row in settings]
    sheet["note"] = ""
    sheet.loc[0, ["yield", "note"]] = None, "lost"  # the flask broke
    sheet.loc[4, "yield"] = None  # the analysis is not back yet
    sheet.loc[2, "yield"] *= 10  # the decimal point slipped
    sheet.to_csv("results.csv", index=False)
