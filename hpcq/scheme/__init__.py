"""The discretisation, with no time loop: grid, stencils, boundaries, clock and memory variables."""
