"""Variable-density viscoacoustics."""
