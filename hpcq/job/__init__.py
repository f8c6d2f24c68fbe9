"""The job: its schema, and the messages about it."""
