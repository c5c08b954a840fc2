"""A former home, which programs and pickles may still point to."""

from sondekit.diagnostics.isotherms import isotherm_height as isotherm_height
