"""The paper's mathematics. Knows nothing of grids, MPI or files."""
