"""Exact solutions for homogeneous media."""
