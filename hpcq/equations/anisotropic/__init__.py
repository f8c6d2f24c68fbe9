"""Anisotropy up to orthorhombic, with shear or without."""
