"""The `[inversion]` table."""

from hpcq.job.table import Table


class InversionTable(Table):
    """What `hpcq invert` does."""
