"""Vector kernels compiled by numba: one module per wave equation, and the sweep that blocks them in time."""
