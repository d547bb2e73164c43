"""Models of outcomes: Gaussian processes, with their kernels and transforms.

`X` holds points of a domain, and `U` the same after the input transform. `y` holds an
outcome, minimised, and `t` the same after the outcome transform.
"""
