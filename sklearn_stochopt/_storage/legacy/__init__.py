"""Finding and reading the files of release 0.1.0. It is imported only then."""
