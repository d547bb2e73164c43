"""Monday: bring in last month's experiments, and plan five more."""

import pandas as pd
from campaign import open_campaign

sheet = pd.read_csv("last_month.csv", sep=";", decimal=",", skiprows=1)
opt = open_campaign()
opt.tell(sheet, sheet["Yield"], external=True)

plan = pd.DataFrame(opt.ask(5))
plan.to_csv("plan.csv", index=False)
print(plan)
