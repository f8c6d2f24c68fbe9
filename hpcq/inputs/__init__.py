"""A job's model, opened and checked, and the indexes of large input files."""
