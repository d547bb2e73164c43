"""Reading what users hand in: tables as files give them, and what a loss returns.

Nothing here knows a run. `sheet.read_sheet` is the way in for `tell`.
"""
