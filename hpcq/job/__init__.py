"""The job: its schema, its inputs, and the plan derived from them."""
