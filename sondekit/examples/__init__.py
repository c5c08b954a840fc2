"""Data to try things on: published cases, real terrain and made-up WRF output."""

from sondekit.examples.cold_pools import diffuse, hill, valley
from sondekit.examples.dem import terrain
from sondekit.examples.report import CASES, Case, table
from sondekit.examples.wrf import make_wrf

__all__ = ["CASES", "Case", "diffuse", "hill", "make_wrf", "table", "terrain", "valley"]
