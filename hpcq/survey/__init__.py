"""Many shots: who runs which, and how they stop and resume."""
