"""Several outcomes: their goals and limits, reading them, and the front they form."""
