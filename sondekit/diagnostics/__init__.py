"""Single values that sum up a column, such as sea-level pressure and the freezing level."""
