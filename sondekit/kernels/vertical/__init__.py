"""Interpolation along the vertical: to levels, over layers, by a hydrostatic law, below ground."""
