"""The error to expect of a run, the warnings that follow from it, and the grid that would keep the tolerance."""
