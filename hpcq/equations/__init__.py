"""The wave equations, a folder each: the kernel that steps it, beside its coefficients, sources and receivers."""
