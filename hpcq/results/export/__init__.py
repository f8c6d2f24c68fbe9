"""Traces, models, gradients and images as SEG-Y, SU and RSF."""
