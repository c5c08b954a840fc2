"""Formulas as plain NumPy in SI units, each with its source."""
