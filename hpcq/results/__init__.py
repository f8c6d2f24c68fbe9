"""What hpcq stores and exports: result files, checkpoints, and the state beside them."""
