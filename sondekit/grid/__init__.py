"""Geometry: coordinate systems, where cells lie on a model's grid, terrain and regridding."""
