"""Monday: bring in last month's experiments, and plan five more."""

import pandas as pd
from campaign import open_campaign

sheet = pd.read_csv("last_month.csv", sep=";", decimal=",", skiprows=1)
with open_campaign() as opt:
    opt.tell(sheet, sheet["Yield"], labels=sheet["Run"], external=True)
    points, ids = opt.ask(5, return_ids=True)

plan = pd.DataFrame(points).assign(id=ids)
plan.to_csv("plan.csv", index=False)
print(plan)
