"""Finds the trace in the data for each trace of the job, and puts it on the job's time axis."""
