"""Observed data: reading them, checking them against the job, and comparing traces with them."""
