"""Physics on bare SI arrays, compiled with numba. Imports NumPy and numba only."""
