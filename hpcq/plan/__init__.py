"""Every automatic choice, and whether a job fits its ranks and their memory."""
