"""What all suites share: the types, the store of results, the runner, the statistics."""
