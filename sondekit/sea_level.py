"""A former home, which programs and pickles may still point to."""

from sondekit.diagnostics.sea_level import sea_level_pressure as sea_level_pressure
