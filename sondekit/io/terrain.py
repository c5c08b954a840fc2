"""A former home, which programs and pickles may still point to."""

from sondekit.terrain.files import open_terrain as open_terrain
