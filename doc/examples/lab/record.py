"""Friday: record the results that are in."""

import pandas as pd
from campaign import open_campaign

sheet = pd.read_csv("results.csv")
lost = sheet[sheet["note"] == "lost"]
done = sheet[sheet["yield"].notna()]
really_run = done.assign(heat=done["real heat"])

with open_campaign() as opt:
    opt.cancel(ids=lost["id"])
    opt.tell(ids=done["id"], y=done["yield"], measured_at=really_run)
print(pd.DataFrame(opt.history_).tail(len(done)))
print("Still waiting for:", opt.pending_)
