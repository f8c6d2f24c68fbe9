"""Weighting functions from a frequency band: cost functions, minimax, annealing restarts."""
