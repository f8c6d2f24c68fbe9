"""A job's model, geometry and wavelet, opened and checked."""
