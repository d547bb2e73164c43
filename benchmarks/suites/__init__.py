"""A suite runs some methods on some tasks, and prints tables: ``main(options)``."""
