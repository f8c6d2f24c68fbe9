"""Traces as a function of the model, with their Jacobian: `hpcq.Simulator`."""
