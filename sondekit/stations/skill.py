"""A former home, which programs and pickles may still point to."""

from sondekit.verification.stations import station_skill as station_skill
