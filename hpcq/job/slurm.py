"""The `[slurm]` table."""

from hpcq.job.table import Table


class SlurmTable(Table):
    """What `hpcq submit` asks Slurm for."""
