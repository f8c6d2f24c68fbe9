"""The optimiser of `hpcq invert`, and what it varies."""
