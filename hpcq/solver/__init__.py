"""One shot: stencils, boundaries, sources and receivers, the time loop, the dispersion correction."""
