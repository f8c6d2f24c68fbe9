"""Readers of models and tables; results, checkpoints and SEG-Y."""
