"""Writing results: CF NetCDF, Zarr, GeoTIFF and CSV, whole or not at all."""

from sondekit.io.output.conventions import FORMAT
from sondekit.io.output.saving import SUFFIXES, check_target, files_of, save
from sondekit.io.output.tally import Tally

__all__ = ["FORMAT", "SUFFIXES", "Tally", "check_target", "files_of", "save"]
