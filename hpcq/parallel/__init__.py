"""Ranks, decomposition, halos, Dask and Slurm."""
