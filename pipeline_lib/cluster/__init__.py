"""The Dask cluster and the batches of replications that run on it."""
