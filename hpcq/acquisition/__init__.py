"""A job's sources, receivers and wavelets, opened and checked."""
