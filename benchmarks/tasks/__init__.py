"""The problems to solve, each module a family of them."""
