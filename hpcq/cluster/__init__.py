"""Dask and Slurm."""
