"""Truly horizontal gradients and diffusion on terrain-following levels."""

from sondekit.gradients.api import SCHEMES, grid_skewness, horizontal_diffusion, horizontal_gradient

__all__ = ["SCHEMES", "grid_skewness", "horizontal_diffusion", "horizontal_gradient"]
