"""Exact solutions, for uniform media and for flat layers."""
