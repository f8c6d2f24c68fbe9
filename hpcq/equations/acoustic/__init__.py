"""Constant-density viscoacoustics."""
