"""Many shots: who runs which, how they stop and resume, and how their traces reach the result file."""
