"""Matplotlib figures. Each function returns its Figure, and computes just what it draws."""

from sondekit.plot.columns import beside, profiles
from sondekit.plot.correction import correction
from sondekit.plot.domains import cross_section, field, maps, overview, skewness
from sondekit.plot.errors import law_errors, law_histogram, scores, skill, time_height
from sondekit.plot.schemes import schemes
from sondekit.plot.sky import horizon
from sondekit.plot.stations import station_bias, station_errors, station_series

__all__ = [
    "beside",
    "correction",
    "cross_section",
    "field",
    "horizon",
    "law_errors",
    "law_histogram",
    "maps",
    "overview",
    "profiles",
    "schemes",
    "scores",
    "skewness",
    "skill",
    "station_bias",
    "station_errors",
    "station_series",
    "time_height",
]
