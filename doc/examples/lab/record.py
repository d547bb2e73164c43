"""Friday: record the results."""

import pandas as pd
from campaign import open_campaign

opt = open_campaign()
sheet = pd.read_csv("results.csv")

lost = sheet["yield"].isna()
opt.cancel(sheet[lost])

done = sheet[~lost]
opt.tell(done, done["yield"], measured_at=done.assign(heat=done["real heat"]))
print(pd.DataFrame(opt.history_).tail(4))
