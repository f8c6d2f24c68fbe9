"""Readers of other people's files: models, tables, wavelets and trace headers."""
