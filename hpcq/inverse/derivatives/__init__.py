"""One shot's adjoint and linearised wavefields."""
