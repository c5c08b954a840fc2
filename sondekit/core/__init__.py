"""The data model, units, errors, and the one way to apply a kernel to a Dataset."""
