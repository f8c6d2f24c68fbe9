"""Point sources in flat layers, as a sum of plane waves at complex frequency."""
