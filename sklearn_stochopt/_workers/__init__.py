"""Running tasks on joblib's workers, Dask's included."""
