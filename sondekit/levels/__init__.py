"""Profiles on chosen levels, and their means over chosen layers."""

from sondekit.levels.api import to_layers, to_levels

__all__ = ["to_layers", "to_levels"]
