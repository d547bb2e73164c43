"""Measurements on disk: the file, what a run writes to it, and the way back."""
