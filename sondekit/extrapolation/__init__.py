"""Profiles and maps on new terrain."""

from sondekit.extrapolation.api import downscale, extrapolate, find_inversion
from sondekit.extrapolation.moving import move

__all__ = ["downscale", "extrapolate", "find_inversion", "move"]
