"""Writing results: CF NetCDF, Zarr and CSV, whole or not at all."""

from sondekit.io.output.saving import FORMAT, SUFFIXES, Tally, check_target, save

__all__ = ["FORMAT", "SUFFIXES", "Tally", "check_target", "save"]
