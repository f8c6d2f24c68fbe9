"""Pictures that show whether an inversion worked."""
