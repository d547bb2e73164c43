"""What all suites share: types, stored results, the runner and the statistics."""
