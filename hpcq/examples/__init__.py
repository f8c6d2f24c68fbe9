"""The example jobs, and the published models that some of them need."""
