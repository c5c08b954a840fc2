"""A former home, which programs and pickles may still point to."""

from sondekit.grid.sampling import at_points as at_points
from sondekit.grid.sampling import cross_section as cross_section
