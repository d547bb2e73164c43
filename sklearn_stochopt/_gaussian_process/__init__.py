"""Gaussian-process regression and acquisition, on arrays and for one outcome."""
