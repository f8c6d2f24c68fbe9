"""MPI ranks: joining them, splitting a grid among them, and stopping or failing together."""
