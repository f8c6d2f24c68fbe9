"""Isotropic viscoelasticity, and the stiffnesses of any rock."""
