"""Data to try things on: published cases, real terrain and made-up model output."""

from sondekit.examples.cold_pools import diffuse, hill, valley
from sondekit.examples.dem import terrain
from sondekit.examples.era5 import make_era5
from sondekit.examples.report import CASES, Case, table
from sondekit.examples.stations import make_stations
from sondekit.examples.wrf import make_wrf

__all__ = [
    "CASES",
    "Case",
    "diffuse",
    "hill",
    "make_era5",
    "make_stations",
    "make_wrf",
    "table",
    "terrain",
    "valley",
]
