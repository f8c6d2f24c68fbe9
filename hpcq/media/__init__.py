"""Equivalent media: the coefficients that put an interface where it lies, between cells too."""
