"""Reading WRF output, terrain and soundings, and writing results."""
