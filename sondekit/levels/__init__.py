"""Profiles on chosen levels, and their means over chosen layers.

The method is the US Army Research Laboratory's, which builds on Cogan (2015), ARL-TR-7434.
"""

from sondekit.levels.api import to_layers, to_levels

__all__ = ["to_layers", "to_levels"]
