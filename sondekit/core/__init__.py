"""What every operation stands on: profile sets, units, grids, errors and apply_kernel."""
