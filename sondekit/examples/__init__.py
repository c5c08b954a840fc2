"""Data to try things on: published cases, real terrain, and made-up WRF output."""

from sondekit.examples.dem import terrain
from sondekit.examples.report import CASES, Case, table
from sondekit.examples.wrf import make_wrf

__all__ = ["CASES", "Case", "make_wrf", "table", "terrain"]
