"""Writing that survives a kill, by many ranks at once, and the locks that keep runs apart."""
