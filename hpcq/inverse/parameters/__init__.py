"""The parameters of a model, and the derivatives of the kernel's coefficients with respect to them."""
