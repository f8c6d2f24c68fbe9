"""The wave equations as the solver sees them: their coefficients, sources, receivers and stability limits."""
